from dataclasses import replace
from itertools import accumulate, pairwise

from hypothesis import given
from hypothesis import strategies as st
from support import SCHEMA

from stridemark.models.rules import Segment, apply_rules

UNITS = {"r": ("rest", ""), "w": ("walk", "swing"), "t": ("walk", "stance"), "s": ("sit", "")}


def run(*parts):
    """Segments from (letter, seconds) pairs."""
    edges = [round(t, 6) for t in accumulate([0, *(seconds for _, seconds in parts)])]
    return [
        Segment(*span, *UNITS[part[0]]) for span, part in zip(pairwise(edges), parts, strict=True)
    ]


def test_equal_neighbours_join():
    assert apply_rules(run(("r", 1), ("r", 2), ("w", 0.2), ("w", 0.2)), SCHEMA) == run(
        ("r", 3), ("w", 0.4)
    )


def test_a_bout_starts_and_ends_with_a_swing():
    loose = run(("r", 1), ("t", 0.5), ("w", 0.4), ("t", 0.6), ("w", 0.4), ("t", 0.5), ("s", 1))
    tidy = run(("r", 1.5), ("w", 0.4), ("t", 0.6), ("w", 0.4), ("r", 0.5), ("s", 1))
    assert apply_rules(loose, SCHEMA) == tidy
    assert apply_rules(loose, replace(SCHEMA, bout_phase="")) == loose


def test_an_impossibly_short_phase_is_dropped():
    blip = run(("w", 0.4), ("t", 0.3), ("w", 0.1), ("t", 0.3), ("w", 0.4))
    assert apply_rules(blip, SCHEMA) == run(("w", 0.4), ("t", 0.7), ("w", 0.4))


def test_the_length_of_a_pause_decides_between_stance_and_rest():
    pauses = run(("w", 0.4), ("r", 1), ("w", 0.4), ("t", 3), ("w", 0.4))
    assert apply_rules(pauses, SCHEMA) == run(
        ("w", 0.4), ("t", 1), ("w", 0.4), ("r", 3), ("w", 0.4)
    )


@given(st.lists(st.tuples(st.sampled_from("rwts"), st.sampled_from([0.02, 0.4, 3])), min_size=1))
def test_any_run_comes_out_whole_and_lawful(parts):
    given_run = run(*parts)
    tidy = apply_rules(given_run, SCHEMA)
    assert (tidy[0].start_s, tidy[-1].end_s) == (0, given_run[-1].end_s)
    assert all(
        a.end_s == b.start_s and (a.activity, a.phase) != (b.activity, b.phase)
        for a, b in pairwise(tidy)
    )
    names = ["", *(segment.phase for segment in tidy), ""]
    assert not {("", "stance"), ("stance", "")} & set(pairwise(names))
    assert all(segment.duration_s > 0.1 for segment in tidy if segment.phase == "swing")
