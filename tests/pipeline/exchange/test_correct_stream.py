import pytest
from device_files import written
from support import cli, cli_json, refused

from stridemark import pipeline
from stridemark.datasets.signals import Clock
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.signals.adjustments import adjust


@pytest.fixture
def lab(tmp_path):
    for name in "ab":
        pipeline.import_data(tmp_path / "p", written(tmp_path, "edf"), recording=name)
    with ProjectStore(tmp_path / "p") as project:
        yield project


def described(project, name="a"):
    return [(s.name, s.channels[0].unit, s.span[0]) for s in project.recording(name).streams]


def test_a_correction_is_one_undo_and_outlasts_a_sync_an_import_and_a_split(lab, tmp_path):
    before = described(lab)
    options = ("--side", "right", "--place", "wrist", "--unit", "acc=m/s^2")
    result = cli_json("stream", lab.path, "left_ankle", *options)
    assert result == {"stream": "right_wrist", "recordings": ["a", "b"]}
    assert described(lab, "b")[0] == ("right_wrist", "m/s^2", 0)
    assert lab.undo("b") and described(lab) == before and lab.redo("a")
    adjust(lab, "a", "right_wrist", clock=Clock(((0.0, 0.25),)))
    pipeline.import_data(lab, tmp_path / "walk.edf", recording="a")
    assert (
        described(lab) == [("right_wrist", "m/s^2", 0.25), before[1]] and pipeline.check(lab)["ok"]
    )
    assert [x.start_s for x in lab.labels("a")] == [0.85]  # The file's label follows its stream.
    pipeline.split(lab, tmp_path / "part")
    with ProjectStore(tmp_path / "part") as part:
        assert described(part) == described(lab)


def test_mistakes_change_nothing(lab):
    before = described(lab)
    assert "already" in refused("stream", lab.path, "left_ankle", "--side", "right")
    assert "no channel" in refused("stream", lab.path, "left_ankle", "--unit", "gyr=deg/s")
    assert "no unit" in refused("stream", lab.path, "left_ankle", "--unit", "acc=furlongs")
    assert "Give a side" in refused("stream", lab.path, "left_ankle")
    assert described(lab) == before
    assert "stay on their tracks" in cli("stream", lab.path, "left_ankle", "--side", "none").stderr
