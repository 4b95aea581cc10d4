from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_bipartite_matching
from support import SCHEMA, bout, cli, flat_recording, imported, project_with, scored

from stridemark import pipeline
from stridemark.datasets import spans
from stridemark.datasets.labels import Annotation
from stridemark.pipeline.evaluation.metrics import Scoreboard, boundaries, match

TRUTH = Annotation(bout(state="imported"), {"left.phase": [(0, 20)], "left.activity": [(0, 20)]})
some_times = st.lists(st.integers(0, 60), unique=True, min_size=1).map(lambda x: np.sort(x) / 100)


def swings(*ranges):
    return [imported("left.phase", start, end, "swing") for start, end in ranges]


def test_a_boundary_is_a_change_of_label_inside_the_scored_span():
    labels = [*swings((0, 1), (1, 2), (3, 5)), imported("left.phase", 2, 3, "stance")]
    assert boundaries(labels, [(0, 9)]).tolist() == [2, 3, 5]
    assert boundaries(labels, [(2, 5)]).tolist() == [3]


@given(some_times, some_times)
def test_matching_is_one_to_one_and_as_large_as_possible(predicted, reference):
    pairs = match(predicted, reference, 0.05)
    near = np.abs(predicted[:, None] - reference).round(6) <= 0.05
    assert len(pairs) == (maximum_bipartite_matching(csr_matrix(near)) >= 0).sum()
    assert near[pairs[:, 0], pairs[:, 1]].all()
    assert (np.diff(pairs, axis=0) > 0).all()


def test_the_nearer_of_two_candidates_is_matched():
    assert match(np.array([0.96, 1.0]), np.array([1.0]), 0.05).tolist() == [[1, 0]]


def test_the_tolerance_is_inclusive_and_a_misplaced_boundary_counts_twice():
    result = scored(swings((2.05, 2.4), (3.06, 3.4), (4, 4.4), (5, 5.4)), TRUTH)
    assert (result["true_positives"], result["false_positives"], result["false_negatives"]) == (
        7,
        1,
        3,
    )
    rates = [result[key] for key in ("effort", "f1", "miss_rate", "false_discovery_rate")]
    assert rates == pytest.approx([4 / 10, 14 / 18, 3 / 10, 1 / 8])
    assert result["timing_error_ms"] == pytest.approx(50 / 7)
    assert list(result["activities"]) == ["walk"]


def test_the_headline_is_a_mean_over_subjects_of_their_pooled_recordings():
    board = Scoreboard(SCHEMA)
    for subject, task, labels in (("a", "x", bout()), ("a", "y", []), ("b", "x", bout())):
        board.compare(subject, task, labels, TRUTH)
    result = board.result()
    assert (result["effort"], result["subjects"]["a"]["effort"]) == (0.25, 0.5)
    assert {task: each["effort"] for task, each in result["tasks"].items()} == {"x": 0, "y": 1}


def test_a_subject_with_no_true_boundary_is_counted_but_not_averaged():
    board = Scoreboard(SCHEMA)
    board.compare("walks", "x", bout(), TRUTH)
    board.compare("rests", "x", swings((1, 1.4)), Annotation([], TRUTH.reviewed))
    result = board.result()
    assert (result["f1"], result["false_discovery_rate"], result["false_positives"]) == (1, 0, 2)


def test_the_review_curve_is_the_share_of_all_errors_among_the_least_confident():
    starts_s = range(1, 11)
    truth = Annotation(swings(*((s, s + 0.4) for s in starts_s)), {"left.phase": [(0, 20)]})
    suggested = [
        replace(label, start_confidence=label.start_s / 20, end_confidence=0.9)
        for label in truth.labels
    ]
    for index in (0, 2, 3, 7):
        suggested[index] = replace(suggested[index], start_s=suggested[index].start_s + 0.1)
    curve = scored(suggested, truth)["review_curve"]
    errors_found = {point["reviewed"]: point["errors_found"] for point in curve}
    assert errors_found == {0.05: 0.25, 0.1: 0.25, 0.2: 0.75, 0.3: 0.75, 0.5: 1}


def test_without_phases_the_activities_give_the_headline():
    result = scored(bout(), Annotation(bout()[:3], TRUTH.reviewed))
    assert (result["headline_tracks"], result["effort"]) == (["left.activity"], 0)


@given(
    st.lists(st.tuples(st.integers(1, 40), st.integers(-49, 49)), min_size=2, max_size=12),
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 300)), max_size=4),
    st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=3),
    st.lists(st.sampled_from(["swing", "stance", None]), min_size=12, max_size=12),
)
def test_shifting_every_boundary_within_the_tolerance_scores_nothing_whatever_the_spans(
    steps, anywhere, on_boundaries, names
):
    times = np.cumsum([step for step, _ in steps]) / 100
    shifted = np.sort(times + [by / 1000 + index * 1e-5 for index, (_, by) in enumerate(steps)])
    reviewed = [(a / 100, b / 100) for a, b in anywhere]
    reviewed += [(times[a % len(times)], times[b % len(times)]) for a, b in on_boundaries]

    def labels(edges):
        ranges = zip(edges, edges[1:], names, strict=False)
        return [imported("left.phase", *each) for each in ranges if each[2]]

    board = Scoreboard(SCHEMA)
    reference = Annotation(labels(times), {"left.phase": spans.union(reviewed)})
    board.compare("subject", "task", labels(shifted), reference)
    inside = boundaries(reference.labels, reference.reviewed["left.phase"])
    assert np.sum([row[4:] for row in board.counts()] or [[0] * 3], axis=0).tolist() == [
        len(inside),
        0,
        0,
    ]


def test_a_boundary_on_the_edge_excuses_one_near_it_and_no_more():
    reference = Annotation(swings((2, 2.4), (3, 3.4)), {"left.phase": [(2, 3.4)]})
    result = scored(swings((2.01, 2.02), (2.03, 2.4), (3, 3.3)), reference)
    assert (result["true_positives"], result["false_positives"]) == (2, 3)


def test_false_boundaries_have_a_row_in_rest_and_where_no_activity_is(tmp_path):
    truth = Annotation([x for x in TRUTH.labels if x.start_s], TRUTH.reviewed)
    guess = Annotation([*bout(), *swings((1, 1.4), (9, 9.4), (12, 12.4))], {})
    for name, annotation in (("truth", truth), ("guess", guess)):
        project_with(tmp_path / name, (flat_recording(), annotation)).close()
    result = pipeline.score(tmp_path / "guess", tmp_path / "truth")
    rows = {name: row["false_positives"] for name, row in result["activities"].items()}
    assert rows == {"no activity": 2, "rest": 4, "walk": 0}
    assert result["activities"]["rest"]["false_discovery_rate"] == 1
    table = cli("score", tmp_path / "guess", tmp_path / "truth").stdout
    assert ["rest", "0", "0", "4"] in [line.split()[:4] for line in table.splitlines()]


span_sets = st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20)), max_size=6)


@given(span_sets, span_sets)
def test_span_arithmetic_agrees_with_sets(first, second):
    def cells(found):
        return {cell for start, end in found for cell in range(int(start), int(end))}

    assert cells(spans.union(first + second)) == cells(first) | cells(second)
    assert cells(spans.intersect(first, second)) == cells(first) & cells(second)
    assert cells(spans.subtract(first, second)) == cells(first) - cells(second)
    assert set(np.flatnonzero(spans.inside(np.arange(21), first))) == cells(first)
