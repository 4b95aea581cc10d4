import pytest
from support import flat_recording, plain, project_with

from stridemark.datasets import Editor, Label
from stridemark.datasets.labels import Annotation
from stridemark.models.cycles import table
from stridemark.pipeline.cycle_review import bouts
from stridemark.pipeline.loop.review_state import ReviewState


def activities(side, *changes):
    """From names and the times between them."""
    times = [0, *changes[1::2], 100]
    ranges = zip(times[:-1], times[1:], changes[::2], strict=True)
    return [Label(f"{side}.activity", *row) for row in ranges]


@pytest.fixture
def flickering(tmp_path):
    """The left foot alone climbs from 20 to 26 s, and both do for a second at 40 s."""
    left = activities(
        "left", "rest", 5, "walk", 20, "stairs", 26, "walk", 40, "stairs", 41, "walk", 60, "rest"
    )
    right = activities("right", "rest", 5.5, "walk", 40.5, "stairs", 41.5, "walk", 60.5, "rest")
    recording = flat_recording(seconds=101, task="")
    with project_with(tmp_path / "p", (recording, Annotation(left + right, {}))) as project:
        yield project


def about_activities(state):
    return [(x.span, x.reason) for x in state.doubts() if x.track.endswith("activity")]


def test_a_flicker_and_feet_that_disagree_are_doubts(flickering):
    assert sorted(about_activities(ReviewState(flickering, "r1"))) == [
        ((20, 26), "the left foot has stairs, and the right walk"),
        ((40, 41), "only 1.0 s of stairs, amid walk"),
        ((40.5, 41.5), "only 1.0 s of stairs, amid walk"),
    ]


def test_the_doubts_follow_an_edit_of_the_other_foot(flickering):
    state = ReviewState(flickering, "r1")
    state.doubts()
    flickering.listeners.append(state.apply)
    Editor(flickering, "r1").add("right.activity", 20.5, 26.5, "stairs")
    assert about_activities(state) == about_activities(ReviewState(flickering, "r1"))
    assert len(about_activities(state)) == 2


def test_the_contradictory_come_first_then_the_short_and_rest_last(flickering):
    first, second, *others = bouts.Bouts(flickering, ["r1"]).waiting()
    assert (first.stretches, first.reason) == ({"left.activity": (20, 26)}, "the other foot: walk")
    assert (second.span, second.reason, len(second.stretches)) == ((40, 41.5), "amid walk", 2)
    assert [bout.name for bout in others[-3:]] == ["rest"] * 3
    assert max(bout.span[1] - bout.span[0] for bout in others) <= 30


def test_a_bout_is_relabelled_on_both_feet_in_one_step(flickering):
    stored = flickering.stored_labels("r1")
    stretches = bouts.on_both_feet(stored, {"left.activity": (20, 26)})
    bouts.relabel(flickering, "r1", stretches, "run", seen=(16, 30))
    for side in ("left", "right"):
        assert (20, 26, "run") in plain(flickering.labels("r1", f"{side}.activity"))
    flickering.undo("r1")
    assert "run" not in {label.name for label in flickering.labels("r1")}


def test_accepting_bouts_leaves_their_swings_to_be_reviewed(flickering):
    listed = bouts.Bouts(flickering, ["r1"])
    first, *others = listed.waiting()
    bouts.accept(flickering, [first], unseen=False)
    bouts.accept(flickering, others, unseen=True)
    assert listed.refresh(flickering)
    assert listed.counts()[[table.SEEN, table.UNSEEN]].tolist() == [1, len(others)]
    assert not flickering.reviewed("r1", "left.phase")
