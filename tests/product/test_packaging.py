import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest
from support import ROOT

venv = pytest.importorskip("venv", reason="Windows' embeddable Python has no venv")
pytestmark = pytest.mark.packaging


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a git repository of its own."""
    copy = tmp_path_factory.mktemp("source")
    for name in ("annotator", "datasets", "docs", "models", "pipeline"):
        shutil.copytree(ROOT / name, copy / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Copy", "--no-gpg-sign"]):
        subprocess.run([*git, *command], check=True)
    return copy


def test_a_wheel_built_from_a_git_url_runs_the_demo_elsewhere(repository, tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    url = f"git+{repository.as_uri()}"
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, url], check=True
    )
    venv.create(tmp_path / "env")
    layout = sysconfig.get_paths("venv", {"base": tmp_path / "env"})
    python = shutil.which("python", path=layout["scripts"])
    [wheel] = tmp_path.glob("*.whl")
    sources = (p for p in repository.glob("[!.]*/**/*.*") if "__pycache__" not in p.parts)
    with zipfile.ZipFile(wheel) as archive:
        wanted = {f"stridemark/{p.relative_to(repository).as_posix()}" for p in sources}
        assert "stridemark/models/starter/model.npz" in wanted
        assert {name.replace("/docs/", "/manual/") for name in wanted} <= set(archive.namelist())
    subprocess.run([*pip, "--python", python, "install", "--no-deps", wheel], check=True)
    # The libraries are borrowed; a plain path runs none of the editable install's hooks.
    site = Path(layout["purelib"])
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"), encoding="locale")
    environment = {k: v for k, v in os.environ.items() if "DISPLAY" not in k and k != "PYTHONPATH"}

    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
        )
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    assert str(site) in run(python, "-c", "import stridemark.models as m; print(m.__file__)")
    program = shutil.which("stridemark", path=layout["scripts"])
    if sys.platform == "linux":  # With no display, the demo must go on without its window.
        said = run(program, "demo")
        assert "Then run: stridemark open stridemark-demo" in said
    else:
        said = run(program, "demo", "--no-gui")
    assert "simulated" in said
    assert "33 % reviewed, 1 model" in said or "34 % reviewed, 1 model" in said
    assert "1 model" in run(program, "demo", "--no-gui")
    assert len(list((tmp_path / "stridemark-demo").rglob("*.mp4"))) == 6
