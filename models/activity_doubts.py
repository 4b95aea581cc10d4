"""Where suggested activities contradict themselves: feet that disagree, and bouts that flicker."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stridemark.datasets.analysis.label_arrays import Columns
from stridemark.datasets.analysis.strides import A_STRIDE_APART_S
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.models.doubts import Doubt

SHORT_BOUT_S = 3.0
"""A stride or two. People seldom change their way of moving for less."""
_BESIDE_A_REST_S = 2.5
"""One foot may well rest while the other takes the first or the last step."""
_PIECE_S = 10.0
"""A long disagreement is a doubt for each such stretch of the clock, so that each fits a screen."""
_DISAGREEMENT_WEIGHT = 0.8
_FLICKER_WEIGHT = 0.6


class Disagreement(NamedTuple):
    """A stretch in which the feet have different activities."""

    span: Span
    name: str
    other_name: str


def disagreements(foot: Columns, other_foot: Columns, rest: str, span: Span) -> list[Disagreement]:
    """Where in a span the feet disagree for longer than their taking turns can explain."""
    rows = np.concatenate([foot.touching(span), other_foot.touching(span)])
    edges = np.unique([rows["start"], rows["end"]])
    middles = (edges[:-1] + edges[1:]) / 2
    names = foot.names_at(middles)
    other_names = other_foot.names_at(middles)
    differs = (names != other_names) & (names != "") & (other_names != "")
    has_rest = (names == rest) | (other_names == rest)
    differs &= np.diff(edges) > np.where(has_rest, _BESIDE_A_REST_S, A_STRIDE_APART_S)
    differs &= (edges[:-1] <= span[1]) & (edges[1:] >= span[0])
    return [
        Disagreement((float(edges[i]), float(edges[i + 1])), names[i], other_names[i])
        for i in np.flatnonzero(differs)
    ]


def interruptions(foot: Columns, rest: str, span: Span) -> Iterator[tuple[Span, str, str]]:
    """Each short bout that comes straight between two others, with its name and theirs."""
    rows = foot.touching(span)
    names = foot.named(rows)
    before = foot.names_at(rows["start"] - 3 * EPSILON_S)
    after = foot.names_at(rows["end"] + 3 * EPSILON_S)
    is_short = (rows["end"] - rows["start"] < SHORT_BOUT_S) & (names != rest)
    is_between = ~np.isin(before, ["", rest]) & ~np.isin(after, ["", rest])
    for i in np.flatnonzero(is_short & is_between & (names != before) & (names != after)):
        around = " and ".join(dict.fromkeys([before[i], after[i]]))
        yield (float(rows["start"][i]), float(rows["end"][i])), names[i], around


def flicker_doubts(track: str, foot: Columns, rest: str, span: Span) -> Iterator[Doubt]:
    """A doubt for each short bout that interrupts other movement."""
    for (start, end), name, around in interruptions(foot, rest, span):
        reason = f"only {end - start:.1f} s of {name}, amid {around}"
        yield Doubt(track, (start + end) / 2, (start, end), reason, _FLICKER_WEIGHT)


def feet_doubts(
    track: str, left: Columns, right: Columns, rest: str, span: Span
) -> Iterator[Doubt]:
    """Doubts on the left foot's track, wherever the feet have different activities."""
    for (start, end), name, other_name in disagreements(left, right, rest, span):
        reason = f"the left foot has {name}, and the right {other_name}"
        cuts = np.arange(np.ceil(start / _PIECE_S), end / _PIECE_S) * _PIECE_S
        cuts = cuts[(cuts > start + SHORT_BOUT_S) & (cuts < end - SHORT_BOUT_S)]
        for first, last in pairwise([start, *cuts.tolist(), end]):
            yield Doubt(track, (first + last) / 2, (first, last), reason, _DISAGREEMENT_WEIGHT)
