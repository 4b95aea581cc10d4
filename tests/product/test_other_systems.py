"""What differs on Windows, on macOS and in a container, as far as it can be tried anywhere."""

import io
import os
import re
import sqlite3
import subprocess
import sys
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest
from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason
from support import COMMAND, ROOT, cli, flat_recording, project_with

from stridemark import pipeline
from stridemark.annotator import home
from stridemark.annotator.cli import keyboard, terminal
from stridemark.datasets import errors
from stridemark.datasets.ble import link
from stridemark.datasets.files import atomic
from stridemark.datasets.store import backups


def on(platform, monkeypatch, module, **more):
    monkeypatch.setattr(module, "sys", SimpleNamespace(platform=platform, **more))


def test_a_project_on_a_windows_share_opens_and_is_restored(half_labelled, monkeypatch):
    share = PureWindowsPath(r"\\labserver\gait\lab\labels.sqlite").as_uri()
    with pytest.raises(sqlite3.OperationalError, match="authority"):  # Refused as it is parsed.
        sqlite3.connect(share, uri=True)
    monkeypatch.setattr(Path, "as_uri", lambda _: share)
    backups.back_up(half_labelled)
    cli("restore", half_labelled)
    assert pipeline.check(half_labelled)["ok"]


@pytest.mark.parametrize(
    ("platform", "expected"),
    [
        ("win32", r'stridemark open C:\lab\p "C:\my lab\\" "a&b"'),
        ("darwin", r"stridemark open 'C:\lab\p' 'C:\my lab\' 'a&b'"),
    ],
)
def test_commands_in_messages_are_quoted_for_the_shell(platform, expected, monkeypatch):
    on(platform, monkeypatch, errors)
    assert errors.command("open", r"C:\lab\p", "C:\\my lab\\", "a&b") == expected


def test_ctrl_c_stops_a_recording_on_windows_and_special_keys_mark_nothing(monkeypatch):
    typed = list("1\xe0H\x00qf\x03")
    console = SimpleNamespace(kbhit=lambda: bool(typed), getwch=lambda: typed.pop(0))
    monkeypatch.setitem(sys.modules, "msvcrt", console)
    on("win32", monkeypatch, keyboard, stdin=SimpleNamespace(isatty=lambda: True))
    with keyboard.key_presses() as keys:
        assert [keys.get(timeout=30) for _ in range(3)] == ["1", "f", "q"]


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_advice_on_bluetooth_names_no_linux_tool_elsewhere(platform, monkeypatch):
    on(platform, monkeypatch, link)
    failures = [BleakBluetoothNotAvailableError("no", r) for r in BleakBluetoothNotAvailableReason]
    said = " ".join(map(link.explain, [*failures, ConnectionError()]))
    assert "privacy settings" in said and not re.search("bluetoothctl|rfkill|D-Bus|bluez", said)


def test_no_text_of_the_viewer_says_ctrl_without_asking_the_system():
    tables = {
        "commands.py",
        "key_help.py",
        "own_window.py",
    }  # Qt and the sheet of keys translate these.
    for file in (ROOT / "annotator" / "viewer").rglob("*.py"):
        source = file.read_text(encoding="utf-8")
        code = re.sub(r'""".*?"""|shortcut\(\s*(["\']).*?\1', "", source, flags=re.S)
        assert "Ctrl" not in code or file.name in tables, file


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux to see mappings")
def test_no_file_is_deleted_or_replaced_while_it_is_mapped(walk_study, tmp_path, monkeypatch):
    monkeypatch.setattr("stridemark.datasets.formats.signal_tables.spool._IN_MEMORY_BYTES", 0)
    monkeypatch.setattr("stridemark.datasets.store.signals.signal_arrays._MAP_ABOVE_BYTES", 0)
    touched = []

    def watched(function, position):
        def wrapper(*paths, **options):
            lines = Path("/proc/self/maps").read_text().splitlines()
            if os.access(paths[position], os.F_OK, **options):
                number = os.stat(paths[position], **options).st_ino  # noqa: PTH116
                touched.append(any(line.split()[4] == str(number) for line in lines))
            return function(*paths, **options)

        return wrapper

    monkeypatch.setattr(os, "unlink", watched(os.unlink, 0))
    monkeypatch.setattr(os, "replace", watched(os.replace, 1))
    pipeline.inspect_file(walk_study / "signals" / "sim01-1_left_foot.csv.gz")
    pipeline.import_data(tmp_path / "p", walk_study, subjects=["sim01"])
    os.truncate(next((tmp_path / "p" / "signals").glob("*.values.npy")), 1000)
    pipeline.import_data(tmp_path / "p", walk_study, subjects=["sim01"])
    assert len(touched) > 5 and not any(touched)


def test_a_file_that_a_virus_scanner_holds_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(13, "in use")] * 2, Path.replace
    refusals[0].winerror = 32

    def busy(draft, path):
        if refusals:
            raise refusals.pop()
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", busy)
    with atomic.whole_file(tmp_path / "a") as file:
        file.write(b"new")
    assert (tmp_path / "a").read_text() == "new"


@pytest.mark.parametrize(("asked", "written"), [("", "Łukasz"), ("cp1252", r"\u0141ukasz")])
def test_redirected_output_on_windows_is_utf8_unless_asked_otherwise(asked, written, monkeypatch):
    stdout, stderr = (io.TextIOWrapper(io.BytesIO(), "cp1252") for _ in range(2))
    monkeypatch.setenv("PYTHONIOENCODING", asked)
    on("win32", monkeypatch, terminal, stdout=stdout, stderr=stderr)
    terminal.prepare_output()
    for stream in (stdout, stderr):
        print("Łukasz", end="", file=stream, flush=True)
        assert stream.buffer.getvalue().decode("utf-8") == written


def test_a_name_reaches_a_pipe_as_it_is_spelt(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    project_with(tmp_path / "p", (flat_recording(subject="Łukasz"), None)).close()
    assert "Łukasz".encode() in subprocess.check_output([*COMMAND, "status", tmp_path / "p"])
    refusal = subprocess.run([*COMMAND, "status", tmp_path / "Łukasz"], capture_output=True)
    assert "Łukasz".encode() in refusal.stderr


# All but the working directory is a read-only disk. Permissions would not stop root.
READ_ONLY = """
import errno, importlib, os, pkgutil, sys

def refuse(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if (writes or event == "os.mkdir") and not isinstance(arguments[0], int):
        path = os.fsdecode(arguments[0])
        if path != os.devnull and not os.path.abspath(path).startswith(os.getcwd()):
            raise OSError(errno.EROFS, "Read-only file system", path)
sys.addaudithook(refuse)

from stridemark import models, pipeline
for module in pkgutil.walk_packages(models.__path__, "stridemark.models."):
    importlib.import_module(module.name)
pipeline.suggest("project", "edges")
pipeline.report("project", "report.html")
from stridemark.models.paths.vectors import size
assert size((3.0, 4.0, 0.0)) == 5 and size.signatures
"""


def test_a_read_only_installation_and_home_cost_only_time(half_labelled, tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    command = [sys.executable, "-P", "-c", READ_ONLY]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    assert done.stderr.count(b"set NUMBA_CACHE_DIR") == 1
    assert (tmp_path / "report.html").exists()


def test_the_viewer_gets_a_stand_in_for_a_read_only_home(tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file" / "cache"))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "settings"))
    on("linux", monkeypatch, home)
    home.replace_read_only_home()
    assert Path(os.environ["XDG_CACHE_HOME"]).is_dir()
    assert Path(os.environ["XDG_CONFIG_HOME"]) == tmp_path / "settings"
    [said] = caplog.messages
    assert "set XDG_CACHE_HOME" in said
