"""Teaching activities with no phases erases no swings."""

from dataclasses import replace
from functools import cache

import pytest
from support import WALK, cli, project_with, scored

from stridemark import pipeline
from stridemark.datasets import Editor, spans
from stridemark.datasets.labels import Annotation, names_at
from stridemark.datasets.simulator.study import simulate_subject

PROTOCOL = (*WALK, ("", "stairs", 8), ("", "rest", 3), ("", "cycle", 8), ("", "rest", 3))
NAMES = {"stairs": "stairs_up", "cycle": "pedal"}


@cache
def subject(number, keep="foot"):
    recording, truth = simulate_subject(number, protocol=PROTOCOL, body=True)
    streams = [s for s in recording.streams if any(word in s.name for word in keep.split())]
    return replace(recording, task="", streams=tuple(streams)), truth


def activities(truth):
    found = [x for x in truth.labels if x.track.endswith("activity")]
    return [replace(x, name=NAMES.get(x.name, x.name), state="imported") for x in found]


def import_activities(project, truth, name="sim01-1"):
    rows = [f"{x.start_s},{x.duration_s},{x.track},{x.name}\n" for x in activities(truth)]
    file = project.path.parent / f"{name}.csv"
    file.write_text("onset,duration,track,label\n" + "".join(rows))
    return cli("import", project.path, file).stderr


def as_earlier_releases_stored(recording, truth):
    """Their phases were reviewed wherever a file gave an activity."""
    tracks = [track for track in truth.reviewed if track != "task"]
    labels = [replace(x, name=x.name.removesuffix("_up")) for x in activities(truth)]
    return recording, Annotation(labels, {track: [recording.span] for track in tracks})


def swings(project, name):
    return [x for x in project.labels(name, "left.phase") if x.name == "swing"]


@pytest.mark.parametrize("keep", ["foot", "foot insole"])
def test_the_next_batch_has_the_labs_activities_and_its_swings(tmp_path, keep):
    (first, truth), (second, hidden) = subject(1, keep), subject(2, keep)
    with project_with(tmp_path / "p", (first, None), (second, None)) as project:
        assert "stairs_up" in import_activities(project, truth)
        assert pipeline.status(project, subjects=["sim01"])["reviewed"] < 0.7
        result = pipeline.next_batch(project)
        assert result["subjects"] == ["sim01", "sim02"] and not result["suspect"]
        for name, reference in (("sim01-1", truth), ("sim02-1", hidden)):
            assert scored(project.labels(name), reference)["effort"] < 0.12
        bouts = [x for x in hidden.track("left.activity") if x.name != "rest"]
        found = names_at(
            project.labels("sim02-1", "left.activity"), [sum(x.span) / 2 for x in bouts], ""
        )
        assert found == ["walk", "stairs_up", "pedal"]
        assert {x.state for x in project.labels("sim01-1", "left.activity")} == {"imported"}
        before = swings(project, "sim02-1")
        notes = cli("suggest", project.path).stderr
        assert "No phases of walk are reviewed" in notes and "pedal has no phases" in notes
        assert len(swings(project, "sim02-1")) == pytest.approx(len(before), abs=1)


def test_importing_activities_keeps_the_swings_that_were_suggested(tmp_path):
    recording, truth = subject(1)
    with project_with(tmp_path / "p", (recording, None)) as project:
        pipeline.next_batch(project)
        before = swings(project, "sim01-1")
        import_activities(project, truth)
        assert len(swings(project, "sim01-1")) == len(before) > 15


@pytest.fixture
def earlier(tmp_path):
    with project_with(tmp_path / "p", as_earlier_releases_stored(*subject(1))) as project:
        assert project.stored_labels("sim01-1").spans("left.phase") == [subject(1)[0].span]
        yield project


def is_reviewed(project, time_s):
    return spans.covers(project.reviewed("sim01-1", "left.phase"), (time_s, time_s))


def test_a_project_that_exists_is_read_the_same_way(earlier):
    assert is_reviewed(earlier, 1) and not is_reviewed(earlier, 10)
    assert "stridemark next" in pipeline.status(earlier)["next_step"]
    pipeline.next_batch(earlier)
    assert scored(earlier.labels("sim01-1"), subject(1)[1])["effort"] < 0.12
    assert pipeline.status(earlier)["suggested"] > 0.3
    while earlier.undo("sim01-1"):
        assert not is_reviewed(earlier, 10)
    assert not swings(earlier, "sim01-1")


def test_there_one_drawn_swing_reviews_only_itself(earlier):
    Editor(earlier, "sim01-1").add("left.phase", 5, 5.4, "swing")
    assert is_reviewed(earlier, 5.2) and not is_reviewed(earlier, 4.5)
    assert earlier.undo("sim01-1") and not is_reviewed(earlier, 5.2)


def test_a_persons_word_that_there_are_no_phases_stands(earlier):
    Editor(earlier, "sim01-1").mark_reviewed(0, 12, ["left.phase"])
    pipeline.suggest(earlier, "starter")
    assert is_reviewed(earlier, 10) and swings(earlier, "sim01-1")[0].start_s >= 12


def test_a_renaming_can_still_be_undone_after_that(tmp_path):
    people = (as_earlier_releases_stored(*subject(number)) for number in (1, 2))
    with project_with(tmp_path / "p", *people) as project:
        pipeline.rename_label(project, "pedal", "bike")
        pipeline.suggest(project, "starter")
        for _ in range(2):
            pipeline.undo(project)
        assert "pedal" in project.schema.labels["activity"]


def test_a_side_that_cannot_show_phases_is_done_without_them(tmp_path):
    recording, truth = subject(1, "wrist")
    with project_with(tmp_path / "p", (recording, None)) as project:
        import_activities(project, truth)
        assert pipeline.status(project)["reviewed"] == 1
