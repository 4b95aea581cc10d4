"""Files and folders appear whole or not at all, under names that any disk takes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import KILL, KILLED, ON_WINDOWS, cli, refused

from stridemark.datasets import StridemarkError
from stridemark.datasets.files import atomic

# Runs an export, and kills itself at the nth change to the folder that it writes.
KILLED_EXPORT = f"""
import os, sys
from stridemark import pipeline

project, out, left = sys.argv[1], os.path.abspath(sys.argv[2]), int(sys.argv[3])
def hook(event, arguments):
    global left
    if event in ("os.rename", "os.rmdir", "os.remove") and any(
        os.path.abspath(a).startswith(out) for a in arguments if isinstance(a, str | os.PathLike)
    ):
        left -= 1
        if left == 0:
            os.kill(os.getpid(), {KILL:d})
sys.addaudithook(hook)
pipeline.export(project, sys.argv[2], format="csv")
"""


def export_killed(project, out, moment, folder=None):
    arguments = [sys.executable, "-P", "-c", KILLED_EXPORT, project, out, str(moment)]
    return subprocess.run(arguments, cwd=folder).returncode == KILLED


def held(folder):
    return sorted(path.name for path in folder.glob("*"))


def test_a_killed_export_into_an_empty_folder_is_whole_or_absent(half_labelled, tmp_path):
    for moment in (1, 2, 3):
        out = tmp_path / f"out{moment}"
        out.mkdir(0o750)
        mode = out.stat().st_mode
        if export_killed(half_labelled, out, moment):
            assert held(out) == []
            cli("export", half_labelled, out, "--format", "csv")
        assert held(out) == ["sim01-1.csv", "sim02-1.csv"]
    assert out.stat().st_mode == mode and not list(tmp_path.glob(".*"))


def test_a_working_directory_stays_and_says_when_it_is_half_filled(half_labelled, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    number = out.stat().st_ino
    assert export_killed(half_labelled, ".", 3, out)
    assert held(out) == ["UNFINISHED.txt", "sim01-1.csv"]
    assert "Run its export again" in refused("import", tmp_path / "again", out)
    (out / "mine.txt").touch()
    assert "not empty" in refused("export", half_labelled, out)
    (out / "mine.txt").unlink()
    assert not export_killed(half_labelled, ".", 99, out)
    assert held(out) == ["sim01-1.csv", "sim02-1.csv"] and out.stat().st_ino == number


def test_what_finder_and_explorer_leave_does_not_fill_a_folder(walk_study, tmp_path):
    for folder in ("p", "out"):
        (tmp_path / folder).mkdir()
        for name in (".DS_Store", "Thumbs.db"):
            (tmp_path / folder / name).touch()
    cli("import", tmp_path / "p", walk_study, "--subjects", "sim01")
    cli("export", tmp_path / "p", tmp_path / "out", "--format", "csv")
    assert held(tmp_path / "out") == ["sim01-1.csv"]


def test_a_file_is_flushed_before_it_gets_its_name_and_its_folder_after(tmp_path, monkeypatch):
    path, flushed = tmp_path / "a", []

    def fsync(descriptor):
        status = os.fstat(descriptor)
        is_folder = os.path.samestat(status, tmp_path.stat())
        flushed.append(("folder" if is_folder else status.st_size, path.exists()))

    monkeypatch.setattr(os, "fsync", fsync)
    with atomic.whole_file(path) as file:
        file.write(b"12345")
    if ON_WINDOWS:  # It cannot open a folder as a file.
        assert flushed == [(5, False)]
    else:
        assert flushed == [(5, False), ("folder", True)]


def test_a_failed_write_leaves_what_was_there(tmp_path):
    (tmp_path / "a").write_text("before")
    with pytest.raises(KeyError), atomic.whole_file(tmp_path / "a") as file:
        file.write(b"half")
        raise KeyError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["before"]


def test_a_file_that_windows_has_open_elsewhere_is_not_a_full_disk(tmp_path, monkeypatch):
    def replace(*_):
        error = PermissionError(13, "Access is denied")
        error.winerror = 1224
        raise error

    monkeypatch.setattr(Path, "replace", replace)
    with (
        pytest.raises(StridemarkError, match="Close the viewer"),
        atomic.whole_file(tmp_path / "a"),
    ):
        pass


@given(st.text(min_size=1), st.sampled_from([1, 100]))
def test_a_stem_suits_any_disk_and_leads_back_to_its_name(text, repeats):
    name = text * repeats
    for stem in (atomic.file_stem(name), atomic.file_stem(name, marked=True)):
        assert len(stem.encode()) <= 180 and not set(stem) & set('<>:"/\\|?*\0')
        assert stem[0] != "." and stem[-1] not in ". " and stem in atomic.stems_of(name)
        assert stem not in atomic.stems_of(name + "x")
