"""Each remedy that `check` or an error gives is followed, and works."""

import os
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support import cli, cli_json, contents, flat_recording, follow, refused

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.signals import Video
from stridemark.datasets.store.importing.recordings import add_recording
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.signals import streams
from stridemark.datasets.store.signals.growing_arrays import GrowingArrays


@pytest.fixture
def lab(half_labelled):
    """Under a name that must be quoted."""
    return half_labelled.rename(half_labelled.with_name("Ann's lab"))


def is_sound(path):
    result = pipeline.check(path)
    return (result["problems"], result["warnings"]) == ([], [])


HARMS = {
    "cut by 64 bytes": lambda data: data[:-64],
    "cut in half": lambda data: data[: len(data) // 2],
    "emptied": lambda data: b"",
    "zeroed header": lambda data: bytes(4096) + data[4096:],
    "garbled header": lambda data: data.replace(b"'shape': (", b"'shape': [", 1),
    "other type": lambda data: data.replace(b"<f8", b"<f4", 1),
    "one sample": lambda data: data[:-8] + b"12345678",
    "deleted": None,
}


@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_signal_comes_back_with_its_import(lab, walk_study, harm):
    with ProjectStore(lab) as project:
        Editor(project, "sim01-1").add("left.activity", 0, 1, "sit")
        before, files = contents(project), streams.signal_files(project.database, 1)
    file = lab / "signals" / f"{files['left_foot']}.values.npy"
    file.write_bytes(HARMS[harm](file.read_bytes())) if HARMS[harm] else file.unlink()
    said = cli("check", lab, status=1).stdout
    assert "sim01-1" in said and "Import its source again" in said
    assert "were mended" in cli("import", lab, walk_study, "--subjects", "sim01").stderr
    with ProjectStore(lab) as project:
        assert is_sound(lab) and contents(project) == before


def test_a_recorded_signal_has_no_source_so_what_is_left_of_it_opens(project):
    arrays, stream = GrowingArrays(project.path / "signals"), flat_recording().streams[0]
    arrays.append(stream.timestamps, stream.values)
    wrist = replace(stream, name="wrist")
    streams.put_recorded(project.database, 1, wrist, arrays.name, stream.span)
    file = project.path / "signals" / f"{arrays.name}.values.npy"
    os.truncate(file, file.stat().st_size - 8 * 500 - 3)
    np.testing.assert_array_equal(project.recording("r1").streams[2].values, stream.values[:1499])
    assert "wrist in r1 has lost its last 5 s" in cli("check", project.path).stdout
    file.unlink()
    said = cli("check", project.path, status=1).stdout
    assert "copy of your own" in said and "Import" not in said


@pytest.mark.parametrize("harm", ["cut", "deleted"])
def test_a_damaged_model_is_made_good_by_training(lab, harm):
    cli("train", lab, "--preset", "paper", "--subjects", "sim01")
    [file] = (lab / "models").iterdir()
    os.truncate(file, 1000) if harm == "cut" else file.unlink()
    said = cli("check", lab, status=int(harm == "cut")).stdout
    assert said.splitlines()[0] in refused("suggest", lab)
    assert "without a model" in cli("split", lab, lab.with_name("part")).stderr
    assert ("starts afresh" in follow(said).stderr) == (harm == "cut")
    cli("suggest", lab, "--subjects", "sim03")
    if harm == "cut":
        assert "Delete it" in cli("check", lab).stdout
        file.unlink()
    assert is_sound(lab)


def test_a_damaged_chain_is_made_good_by_training(lab):
    cli("chain", "train", lab, "chapron-daily")
    [file] = (lab / "chains").iterdir()
    os.truncate(file, 1000)
    follow(cli("check", lab, status=1).stdout)
    cli("suggest", lab, "--engine", "chain", "--subjects", "sim03")
    assert "Delete it" in cli("check", lab).stdout


def test_overlapping_labels_are_mended_by_deleting_one_or_by_a_backup(project):
    project.close()
    with closing(sqlite3.connect(project.path / "labels.sqlite")) as database, database:
        database.execute("UPDATE labels SET end_s = 2.6 WHERE end_s = 2.4")
    copy = shutil.copytree(project.path, project.path.with_name("copy"))
    follow(cli("check", copy, status=1).stdout)
    with ProjectStore(project.path) as damaged:
        Editor(damaged, "r1").delete(damaged.labels("r1", "left.phase")[1:2])
    assert is_sound(copy) and is_sound(project.path)


def test_a_moved_video_is_found_by_importing_it_again(project, tmp_path):
    (tmp_path / "a.mp4").touch()
    add_recording(project, replace(flat_recording(), videos=(Video("cam", tmp_path / "a.mp4"),)))
    (tmp_path / "a.mp4").rename(tmp_path / "b.mp4")
    follow(cli("check", project.path).stdout, VIDEO=tmp_path / "b.mp4")
    assert is_sound(project.path)


def test_check_changes_nothing(lab):
    before = {path: path.read_bytes() for path in lab.rglob("*") if path.is_file()}
    assert cli_json("check", lab)["ok"]
    assert {path: path.read_bytes() for path in lab.rglob("*") if path.is_file()} == before
