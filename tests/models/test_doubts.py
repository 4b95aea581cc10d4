from dataclasses import replace

import numpy as np
import pytest
from support import flat_recording, project_with

from stridemark.datasets import Editor, Label
from stridemark.datasets.labels import Annotation
from stridemark.pipeline.loop.review_state import ReviewState

PHASE = "left.phase"


def walking(offs, swing_s=0.4):
    ons = (np.array(offs) + swing_s).round(6).tolist()
    labels = [Label("left.activity", offs[0], ons[-1], "walk")]
    labels += [Label(PHASE, off, on, "swing") for off, on in zip(offs, ons, strict=True)]
    return labels + [
        Label(PHASE, on, off, "stance") for on, off in zip(ons, offs[1:], strict=False)
    ]


@pytest.fixture
def doubts_of(tmp_path):
    def find(labels):
        with project_with(
            tmp_path / "p", (flat_recording(seconds=200), Annotation(labels, {}))
        ) as p:
            return [(d.span, d.reason) for d in ReviewState(p, "r1").doubts()]

    return find


def test_a_gradual_change_of_pace_is_no_outlier(doubts_of):
    assert doubts_of(walking(np.cumsum(np.linspace(0.8, 1.6, 60)).round(3).tolist())) == []


def test_outliers_of_cycle_time_and_swing_share(doubts_of):
    offs = [t for t in range(1, 30) if t != 10]
    assert doubts_of(walking(offs, np.where(np.array(offs) == 20, 0.6, 0.4))) == [
        ((9, 11), "the cycle takes 2.00 s, not 1.00 s"),
        ((20, 21), "swing is 60 % of the cycle, not 40 %"),
    ]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda x: None if x.span == (1, 1.4) else x, "a bout starts with stance"),
        (lambda x: None if x.span == (3, 3.4) else x, "a bout ends with stance"),
        (lambda x: None if x.span == (1.4, 2) else x, "no phase in this walk"),
        (lambda x: replace(x, name="swing") if x.span == (1.4, 2) else x, "swing follows itself"),
        (
            lambda x: replace(x, end_s=3.05) if x.span == (3, 3.4) else x,
            "swing is impossibly short",
        ),
        (
            lambda x: None if x.name == "walk" else x,
            "swing lies in no activity that has it",
        ),
        (lambda x: replace(x, name="run") if x.name == "walk" else x, "run is not part of walking"),
        (lambda x: replace(x, end_confidence=0.4) if x.span == (2, 2.4) else x, "40 % confident"),
    ],
)
def test_broken_rules_and_low_confidence(doubts_of, change, reason):
    assert reason in [
        found for _, found in doubts_of(list(filter(None, map(change, walking([1, 2, 3])))))
    ]


def test_following_edits_gives_the_same_as_reading_afresh(tmp_path):
    recording = flat_recording(seconds=200), Annotation(walking(list(range(1, 190))), {})
    with project_with(tmp_path / "p", recording) as project:
        state, editor = ReviewState(project, "r1"), Editor(project, "r1")
        project.listeners.append(state.apply)
        for index in (300, 20, 0, 150):
            editor.delete([project.labels("r1", PHASE)[index]])
        editor.add(PHASE, 195, 195.05, "swing")
        project.undo("r1")
        editor.mark_reviewed(60, 200)
        fresh = ReviewState(project, "r1")
        assert len(state.doubts()) == 1 and len(state.doubts(reviewed_too=True)) == 3
        assert state.doubts(reviewed_too=True) == fresh.doubts(reviewed_too=True)
        for track in project.schema.tracks:
            ours, theirs = state.columns(track), fresh.columns(track)
            assert (
                ours.rows[["id", "start", "end", "state"]].tolist()
                == theirs.rows[["id", "start", "end", "state"]].tolist()
            )
            assert ours.named(ours.rows).tolist() == theirs.named(theirs.rows).tolist()
