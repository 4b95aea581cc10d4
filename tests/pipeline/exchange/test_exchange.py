"""Label files, sync and calibration, through the commands."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import DATA, cli, cli_json, plain, project_with, refused

from stridemark.datasets.simulator.study import simulate_subject
from stridemark.datasets.store.project_store import ProjectStore

FORMATS = DATA / "formats"


@pytest.mark.parametrize("kind", ["elan", "boris", "label-studio", "bids-events", "csv"])
def test_labels_go_out_and_come_back(half_labelled, walk_study, tmp_path, kind):
    assert cli_json("export", half_labelled, tmp_path / "out", "--format", kind)["labels"] > 100
    cli("import", tmp_path / "again", walk_study, "--no-labels")
    files = sorted((tmp_path / "out").iterdir())
    assert cli_json("import", tmp_path / "again", *files)["imported"] == 2
    assert cli_json("import", tmp_path / "again", *files)["imported"] == 0
    assert cli_json("score", tmp_path / "again", half_labelled, "--tolerance-ms", 1)["effort"] == 0


def test_a_label_file_must_say_whose_it_is(half_labelled, tmp_path):
    (tmp_path / "notes.csv").write_text("onset,duration,label,track\n1,2,trip,notes\n")
    assert "Give --recording" in refused("import", half_labelled, tmp_path / "notes.csv")
    cli("import", half_labelled, tmp_path / "notes.csv", "--recording", "sim03-1")
    with ProjectStore(half_labelled) as project:
        assert plain(project.labels("sim03-1")) == [(1, 3, "trip")]


@pytest.mark.real_data
def test_a_wdk_folder_imports_whole(tmp_path):
    assert "--rate-hz" in refused("import", tmp_path / "p", FORMATS / "wdk")
    assert (
        "S2 has no signal"
        in cli("import", tmp_path / "p", FORMATS / "wdk", "--rate-hz", 200).stderr
    )
    with ProjectStore(tmp_path / "p") as project:
        [stream] = project.recording("S1").streams
        events = [stream.index_at(x.start_s) for x in project.labels("S1") if x.is_event]
        size = np.linalg.norm(stream.values[:, :3], axis=1)
        assert len(events) == 43 and sum(size[i] == size[i - 1 : i + 2].max() for i in events) >= 42
    assert "[groupings]" in (tmp_path / "p" / "stridemark.toml").read_text()


@pytest.fixture
def unsynced(tmp_path):
    """A second IMU on the left foot, whose clock reads 1.5 t - 7."""
    recording, _ = simulate_subject(1)
    foot = recording.streams[0]
    other = replace(
        foot,
        name="left_shank",
        timestamps=foot.timestamps[900::2] * 1.5 - 7,
        values=foot.values[900::2],
    )
    with project_with(tmp_path / "p", (replace(recording, streams=(foot, other)), None)) as project:
        yield project, foot.times[900::2]


def times_of(project):
    return project.recording("sim01-1").streams[1].times


def test_a_sync_is_found_outlasts_engines_is_exported_and_can_be_undone(unsynced, tmp_path):
    project, true_times = unsynced
    before = times_of(project), project.row("sim01-1").span
    [found] = cli_json("sync", project.path, "left_shank")["synced"]
    assert (found["to"], found["rate_ratio"]) == ("left_foot", pytest.approx(1.5, abs=1e-3))
    assert np.abs(times_of(project) - true_times).max() < 0.01
    assert project.row("sim01-1").span == pytest.approx(project.recording("sim01-1").span)
    synced = times_of(project)
    cli("suggest", project.path, "--engine", "peaks")
    cli("export", project.path, tmp_path / "out")
    exported = pd.read_csv(tmp_path / "out" / "signals" / "sim01-1_left_shank.csv.gz")
    assert (times_of(project) == synced).all() and np.allclose(exported["time [s]"], synced)
    assert project.undo("sim01-1") and project.undo("sim01-1")
    assert (times_of(project) == before[0]).all() and project.row("sim01-1").span == before[1]


def test_a_sync_by_hand(unsynced):
    project, true_times = unsynced
    cli("sync", project.path, "left_shank", "--point", "8=10", "--point", "53=40")
    np.testing.assert_allclose(times_of(project), true_times)
    assert "like 2.5=5.92" in refused("sync", project.path, "left_shank", "--point", "8")
    assert "Choose from: left_foot" in refused("sync", project.path, "left_knee")


@pytest.mark.real_data
def test_the_sevivi_video_syncs_to_its_imu(tmp_path):
    files = [
        FORMATS / "video" / name for name in ("LF.csv.gz", "camera_imu.csv.gz", "imu_sync.mp4")
    ]
    cli("import", tmp_path / "p", *files, "--recording", "squats")
    [found] = cli_json("sync", tmp_path / "p", "imu_sync")["synced"]
    assert found["offset_s"] == pytest.approx(3.42, abs=0.05)
