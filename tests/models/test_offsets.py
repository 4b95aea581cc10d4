"""Learning how much later than an engine a lab puts its boundaries."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import bout, flat_recording, limbs, plain

from stridemark.datasets.labels import Annotation, Label
from stridemark.models.offsets import Boundary, Correction, in_words, learnt_offsets, shifted

TOE_OFF, CONTACT = Boundary("phase", "swing", "start"), Boundary("phase", "swing", "end")
[LEFT, _] = limbs(flat_recording())


def corrected(late_s, subject="a", activity="walk", side="left", is_single=False):
    boundary = TOE_OFF._replace(activity=activity, side=side)
    return [Correction(subject, boundary, float(each), is_single) for each in late_s]


def test_a_steady_offset_is_learnt_and_stray_corrections_do_not_pull_it():
    offsets = learnt_offsets(corrected([0.05, 0.06, 0.06, 0.07, 0.06, 0.28, -0.2]))
    assert offsets == {TOE_OFF: 0.06}
    assert in_words(offsets).endswith("it puts toe-offs 60 ms later.")


@pytest.mark.parametrize(
    "corrections",
    [
        corrected([0.06] * 3),
        corrected([0] * 40 + [0.1] * 5),
        corrected(np.linspace(-0.3, 0.3, 30)),
        corrected([0.08, 0.09, -0.1, 0.07, 0.1, 0.08, -0.07, 0.09, -0.08], is_single=True),
    ],
    ids=["too few", "most were right", "scattered", "picked for being wrong"],
)
def test_what_is_no_convention_teaches_none(corrections):
    assert abs(learnt_offsets(corrections).get(TOE_OFF, 0)) <= 0.01


def test_each_subject_counts_the_same():
    corrections = corrected([0.2] * 500) + corrected([0] * 20, "b") + corrected([0] * 20, "c")
    assert learnt_offsets(corrections) == {}


def test_an_activity_may_differ_and_a_side_only_in_two_subjects():
    corrections = corrected([0] * 60) + corrected([0.08] * 12, activity="run")
    assert learnt_offsets(corrections) == {TOE_OFF._replace(activity="run"): 0.08}
    limping = corrected([0] * 30) + corrected([0.2] * 12, side="right")
    assert learnt_offsets(limping) == {}
    limping += corrected([0] * 30, "b") + corrected([0.2] * 12, "b", side="right")
    assert learnt_offsets(limping) == {TOE_OFF._replace(activity="walk", side="right"): 0.2}


def test_stances_and_bouts_follow_their_swings_and_events_move_too():
    tick = Label("left.cycle", 3, 3, "cycle")
    offsets = {TOE_OFF: -0.1, CONTACT: 0.05, Boundary("cycle", "cycle", "end"): 0.02}
    moved = Annotation(shifted(LEFT, [*bout(), tick], offsets), {})
    assert plain(moved.track("left.activity")) == [
        (0, 1.9, "rest"),
        (1.9, 6.45, "walk"),
        (6.45, 20, "rest"),
    ]
    assert plain(moved.track("left.phase"))[:2] == [(1.9, 2.45, "swing"), (2.45, 2.9, "stance")]
    assert plain(moved.track("left.cycle")) == [(3.02, 3.02, "cycle")]


@given(
    lengths=st.lists(st.sampled_from([0.02, 0.07, 0.12, 0.4]), min_size=1, max_size=9),
    toe_off_s=st.sampled_from([-0.3, -0.06, 0, 0.06, 0.3]),
    contact_s=st.sampled_from([-0.3, -0.06, 0, 0.06, 0.3]),
)
def test_no_offset_turns_a_range_over_or_tears_a_bout(lengths, toe_off_s, contact_s):
    edges = np.cumsum([1, *lengths]).round(6).tolist()
    names = ["swing", "stance"] * len(lengths)
    labels = [
        Label("left.phase", *span, name) for span, name in zip(pairwise(edges), names, strict=False)
    ]
    moved = shifted(LEFT, labels, {TOE_OFF: toe_off_s, CONTACT: contact_s})
    assert all(a.end_s == b.start_s for a, b in pairwise(moved))
    for old, new in zip(labels, moved, strict=True):
        assert new.duration_s >= min(old.duration_s, 0.06) - 1e-6
