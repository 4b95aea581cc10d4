"""Files that earlier releases wrote keep opening, whole."""

import json
import shutil

import pytest
from fixtures.make import described, suggested, swings_from_the_back
from support import ROOT

from stridemark import pipeline
from stridemark.datasets.store.database import FORMAT_VERSION
from stridemark.datasets.store.project_store import ProjectStore

FIXTURES = ROOT / "tests" / "fixtures"
FIRST = FIXTURES / "format-1"


@pytest.fixture(params=sorted(path.name for path in FIXTURES.glob("format-*")))
def release(request, tmp_path):
    """A later folder holds what differs from the first."""
    for name in ("format-1", request.param):
        shutil.copytree(FIXTURES / name, tmp_path / "release", dirs_exist_ok=True)
    return tmp_path / "release"


def expected(folder, key):
    return json.loads((folder / "expected.json").read_text())[key]


def test_a_project_opens_with_its_labels_signals_and_history(release):
    store = release / "project" / "labels.sqlite"
    before, whole = store.read_bytes(), expected(release, "project")
    with ProjectStore(release / "project") as project:
        assert described(project) == whole and pipeline.check(project)["ok"]
        assert pipeline.status(project)["effort"] == pytest.approx(expected(release, "effort"))
        pipeline.export(project, release / "out")
        pipeline.split(project, release / "part")
        assert store.read_bytes() == before
        steps = len(list(iter(lambda: project.undo("sim02-1"), False)))
        assert (
            steps >= 4
            and not project.labels("sim02-1")
            and project.database.version == FORMAT_VERSION
        )
        assert all(project.redo("sim02-1") for _ in range(steps)) and described(project) == whole


def test_a_backup_from_before_an_upgrade_is_restored_under_an_open_project(release):
    with ProjectStore(release / "project") as project:
        pipeline.rename_label(project, "walk", "gait")
        pipeline.restore(project.path)
        assert described(project) == expected(release, "project")
        assert pipeline.rename_label(project, "walk", "gait")["labels"] > 1


def test_what_was_accepted_unseen_and_its_audit_are_kept(release):
    stored = json.loads((release / "expected.json").read_text())
    assert pipeline.status(release / "project")["unseen"] == stored.get("unseen", 0)
    result, was = pipeline.audit(release / "project"), stored.get("audit", {"checked": 0})
    assert (result["checked"], result["effort"]) == (was["checked"], was.get("effort"))


def test_what_was_suspect_stays_so(release):
    stored = json.loads((release / "expected.json").read_text())
    assert pipeline.status(release / "project")["suspect"] == stored.get("suspect", [])


def test_every_version_of_the_store_has_its_folder():
    assert (FIXTURES / f"format-{FORMAT_VERSION}" / "project" / "labels.sqlite").is_file()


def test_models_and_chains_suggest_what_they_did(tmp_path):
    for file, labels in suggested(FIRST, tmp_path).items():
        names, starts = zip(*expected(FIRST, "suggested")[file], strict=True)
        assert [name for name, _ in labels] == list(names)
        assert [start for _, start in labels] == pytest.approx(starts, abs=0.02)


def test_exports_are_read(tmp_path):
    for kind in ("study", "bids"):
        pipeline.import_data(tmp_path / kind, FIRST / kind)
        with ProjectStore(tmp_path / kind) as project:
            assert described(project)["sim01-1"] == expected(FIRST, "project")["sim01-1"]
    assert pipeline.score(tmp_path / "study", FIRST / "benchmark")["effort"] == 0


def test_a_model_of_one_stream_suggests_as_it_did(tmp_path):
    folder = FIXTURES / "model-2"
    tracks, times = zip(*swings_from_the_back(folder / "back.npz", tmp_path / "p"), strict=True)
    tracks_then, times_then = zip(*expected(folder, "swings"), strict=True)
    assert tracks == tracks_then and times == pytest.approx(times_then, abs=0.02)
