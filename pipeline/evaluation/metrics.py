"""Effort and the related figures of Martindale et al., Sensors 19:1820 (2019), section 4.2.5."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.labels import Annotation, Label, join_equal, names_at
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.pipeline.evaluation.results import Figures, ReviewPoint, Scores

RateName = Literal[
    "effort", "f1", "miss_rate", "false_discovery_rate", "timing_error_ms", "timing_bias_ms"
]
RATES: tuple[RateName, ...] = get_args(RateName)
_REVIEWED_SHARES = (0.05, 0.1, 0.2, 0.3, 0.5)
"""The points of the review curve."""
_ROUNDING = 1e-12


def boundaries(labels: Iterable[Label], scored: Sequence[Span] | None = None) -> np.ndarray:
    """Each distinct time at which a track's label changes; if spans are given, inside those."""
    edges = [time_s for label in join_equal(labels) for time_s in label.span]
    times = distinct_times(np.array(edges))
    if scored is None:
        return times
    return _inside(times, scored)


def distinct_times(times: np.ndarray) -> np.ndarray:
    """Sort some times, and keep only the first of those that differ by rounding alone."""
    ordered = np.sort(times)
    gaps_s = np.diff(ordered, prepend=-np.inf)
    return ordered[gaps_s > EPSILON_S]


def _inside(times: np.ndarray, scored: Sequence[Span]) -> np.ndarray:
    """The times that lie in some spans, and not on an edge of one."""
    return times[spans.inside(times, scored, margin_s=2 * EPSILON_S)]


def match(predicted: np.ndarray, reference: np.ndarray, tolerance_s: float) -> np.ndarray:
    """Pair sorted times one to one within a tolerance, inclusive: `[pair, (predicted, reference)]`.

    As many as possible are paired. Where that leaves a choice, a nearer neighbour is preferred.
    """
    predicted_s = predicted.tolist()
    reference_s = reference.tolist()
    pairs = _earliest_pairs(predicted_s, reference_s, tolerance_s + EPSILON_S)
    pairs = _with_nearer_partners(pairs, predicted_s, reference_s)
    return np.array(pairs, dtype=int).reshape(-1, 2)


def _earliest_pairs(
    predicted_s: list[float], reference_s: list[float], reach_s: float
) -> list[tuple[int, int]]:
    """Walk through both lists, and pair each time with the earliest free one within reach.

    This gives the most pairs: taking the earliest partner leaves all later ones for later times,
    and a time that is too early for the other list's next is too early for all the rest.
    """
    pairs = []
    i = j = 0
    while i < len(predicted_s) and j < len(reference_s):
        if abs(predicted_s[i] - reference_s[j]) <= reach_s:
            pairs.append((i, j))
            i += 1
            j += 1
        elif predicted_s[i] < reference_s[j]:
            i += 1
        else:
            j += 1
    return pairs


def _with_nearer_partners(
    pairs: list[tuple[int, int]], predicted_s: list[float], reference_s: list[float]
) -> list[tuple[int, int]]:
    """Move each end of each pair on to a later time, where that is free and nearer.

    The last pair goes first, since it may free a time for the pair before it.
    """
    nearer = []
    next_i = len(predicted_s)
    next_j = len(reference_s)
    for i, j in reversed(pairs):
        next_i = _nearest_index(predicted_s, i, next_i, reference_s[j])
        next_j = _nearest_index(reference_s, j, next_j, predicted_s[next_i])
        nearer.append((next_i, next_j))
    return nearer[::-1]


def _nearest_index(times: list[float], start: int, stop: int, target_s: float) -> int:
    """The index of the time in the sorted `times[start:stop]` that is nearest to a target."""
    index = start
    while index + 1 < stop and abs(times[index + 1] - target_s) < abs(times[index] - target_s):
        index += 1
    return index


def kappa(confusion: np.ndarray) -> float:
    """Cohen's agreement beyond chance; 1 where both sides only ever name one and the same class.

    It is one less the ratio of the disagreement to that of two sides who name each class as often
    as these do, but independently.
    """
    shares = confusion / confusion.sum()
    observed = min(1.0, float(np.trace(shares)))
    by_chance = float(shares.sum(axis=0) @ shares.sum(axis=1))
    if by_chance < 1 - _ROUNDING:
        return 1 - (1 - observed) / (1 - by_chance)
    return 1.0


@dataclass
class Tally:
    """Matched, false and missed boundaries."""

    hits: int = 0
    false_positives: int = 0
    false_negatives: int = 0
    lateness_s: float = 0.0
    distance_s: float = 0.0

    def add(self, tally: "Tally") -> None:
        """Pool another tally into this one."""
        for name, value in vars(tally).items():
            setattr(self, name, getattr(self, name) + value)

    def figures(self) -> Figures:
        """Counts and rates. A rate that needs a reference or a match is None without one."""
        hits, false, missed = self.hits, self.false_positives, self.false_negatives
        return {
            "effort": _ratio(false + missed, hits + missed),
            "f1": _ratio(2 * hits, 2 * hits + false + missed),
            "miss_rate": _ratio(missed, hits + missed),
            "false_discovery_rate": false / (hits + false) if false else 0.0,
            "timing_error_ms": _ratio(1000 * self.distance_s, hits),
            "timing_bias_ms": _ratio(1000 * self.lateness_s, hits),
            "reference_boundaries": hits + missed,
            "true_positives": hits,
            "false_positives": false,
            "false_negatives": missed,
        }


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


class _Key(NamedTuple):
    """What the boundaries of one tally have in common."""

    subject: str
    track: str
    activity: str
    task: str


class Counts(NamedTuple):
    """The matched, false and missed boundaries of one subject, track, activity and task."""

    subject: str
    track: str
    activity: str
    task: str
    hits: int
    false: int
    missed: int


class Scoreboard:
    """Collects comparisons of recordings, and gives means over subjects."""

    def __init__(self, schema: Schema, tolerance_ms: float = 50.0) -> None:
        self._schema = schema
        self._tolerance_ms = tolerance_ms
        self._tallies: dict[_Key, Tally] = defaultdict(Tally)
        self.confidences: dict[str, list[tuple[float, bool]]] = defaultdict(list)
        """By track: each predicted boundary's confidence, and whether the boundary is false."""

    def compare(
        self, subject: str, task: str, predicted: Sequence[Label], reference: Annotation
    ) -> None:
        """Score one recording's labels over the reference's reviewed spans.

        Only boundaries inside the spans count, but their partners may lie on an edge or beyond.
        So one matching finds the missed boundaries and another the false ones. Both can always be
        had at once (Mendelsohn and Dulmage's theorem).
        """
        tolerance_s = self._tolerance_ms / 1000
        for track, scored in reference.reviewed.items():
            labels = [label for label in predicted if label.track == track]
            all_predicted_s = boundaries(labels)
            all_true_s = boundaries(reference.track(track))
            predicted_s = _inside(all_predicted_s, scored)
            true_s = _inside(all_true_s, scored)

            lateness = _lateness_by_index(all_predicted_s, true_s, tolerance_s)
            false_s = _without_partner(predicted_s, all_true_s, tolerance_s)
            self.confidences[track] += _confidences(labels, predicted_s, false_s)

            counted_s = np.concatenate([true_s, false_s])
            tallies = self._tallies_at(counted_s, subject, track, task, reference)
            for index, tally in enumerate(tallies[: len(true_s)]):
                if index in lateness:
                    tally.hits += 1
                    tally.lateness_s += lateness[index]
                    tally.distance_s += abs(lateness[index])
                else:
                    tally.false_negatives += 1
            for tally in tallies[len(true_s) :]:
                tally.false_positives += 1

    def _tallies_at(
        self, times: np.ndarray, subject: str, track: str, usual_task: str, reference: Annotation
    ) -> list[Tally]:
        """The tally that a boundary counts in, at each time. The reference says which that is."""
        task_track = self._schema.track_for("task") or ""
        tasks = names_at(reference.track(task_track), times, usual_task)
        activities = self._activities(reference, track, times)
        return [
            self._tallies[_Key(subject, track, activity, task)]
            for activity, task in zip(activities, tasks, strict=True)
        ]

    def _activities(self, reference: Annotation, track: str, times: np.ndarray) -> list[str]:
        """The reference's activity at each time; the end of a bout belongs to the bout."""
        side = self._schema.track(track).side
        labels = reference.track(self._schema.usual_track("activity", side))
        names_before = names_at(labels, times - 2 * EPSILON_S, "")
        names_after = names_at(labels, times + 2 * EPSILON_S, "")
        no_bout = ("", self._schema.rest_activity)
        activities = []
        for before, after in zip(names_before, names_after, strict=True):
            if before and after in no_bout:
                activities.append(before)
            else:
                activities.append(after)
        return activities

    def counts(self) -> list[Counts]:
        """All that has been counted, without the timing."""
        return [
            Counts(*key, tally.hits, tally.false_positives, tally.false_negatives)
            for key, tally in self._tallies.items()
        ]

    def add_counts(self, rows: Iterable[Sequence[Any]]) -> None:
        """Take in another board's `counts`, which may have been stored as plain lists."""
        for subject, track, activity, task, hits, false, missed in rows:
            self._tallies[_Key(subject, track, activity, task)].add(Tally(hits, false, missed))

    def _review_curve(self, tracks: Sequence[str]) -> list[ReviewPoint]:
        """The share of wrong boundaries among each share of the least confident ones."""
        pairs = [pair for track in tracks for pair in self.confidences[track]]
        confidences, is_false = np.reshape(pairs, (-1, 2)).T
        if not is_false.any():
            return []
        least_confident_first = np.argsort(confidences, kind="stable")
        errors_among_first = np.r_[0, np.cumsum(is_false[least_confident_first])]
        curve: list[ReviewPoint] = []
        for share in _REVIEWED_SHARES:
            reviewed = int(share * len(pairs))
            errors_found = errors_among_first[reviewed] / errors_among_first[-1]
            curve.append({"reviewed": share, "errors_found": float(errors_found)})
        return curve

    def headline_tracks(self) -> list[str]:
        """The phase tracks; without phases in the reference, the activity tracks; else all."""
        in_the_reference = {
            key.track for key, tally in self._tallies.items() if tally.hits or tally.false_negatives
        }
        roles = {key.track: self._schema.track(key.track).role for key in self._tallies}
        for role in ("phase", "activity"):
            if any(roles[track] == role for track in in_the_reference):
                return sorted(track for track in roles if roles[track] == role)
        return sorted(in_the_reference)

    def result(self) -> Scores:
        """The headline figures, then the same by subject, activity, task and track."""
        tracks = self.headline_tracks()
        headline = {key: tally for key, tally in self._tallies.items() if key.track in tracks}
        return {
            **_over_subjects(headline),
            "tolerance_ms": self._tolerance_ms,
            "headline_tracks": tracks,
            "review_curve": self._review_curve(tracks),
            "subjects": _by_group(headline, lambda key: key.subject),
            "activities": _by_group(headline, lambda key: key.activity, "no activity"),
            "tasks": _by_group(headline, lambda key: key.task, "no task"),
            "tracks": _by_group(self._tallies, lambda key: key.track),
        }


def _lateness_by_index(
    predicted_s: np.ndarray, true_s: np.ndarray, tolerance_s: float
) -> dict[int, float]:
    """For the index of each true boundary that has a partner, how many seconds later that is."""
    predicted_indices, true_indices = match(predicted_s, true_s, tolerance_s).T
    lateness_s = predicted_s[predicted_indices] - true_s[true_indices]
    return dict(zip(true_indices.tolist(), lateness_s.tolist(), strict=True))


def _without_partner(predicted_s: np.ndarray, true_s: np.ndarray, tolerance_s: float) -> np.ndarray:
    """The predicted boundaries that are false."""
    pairs = match(predicted_s, true_s, tolerance_s)
    return np.delete(predicted_s, pairs[:, 0])


def _confidences(
    labels: Sequence[Label], predicted_s: np.ndarray, false_s: np.ndarray
) -> list[tuple[float, bool]]:
    """The confidence of each boundary that has one, and whether the boundary is false.

    Where one label ends and the next starts, the confidence of the end counts.
    """
    confidence_at = {label.start_s: label.start_confidence for label in labels}
    for label in labels:
        if label.end_confidence is not None:
            confidence_at[label.end_s] = label.end_confidence
    false_times = set(false_s.tolist())
    pairs = []
    for time_s in predicted_s.tolist():
        confidence = confidence_at.get(time_s)
        if confidence is not None:
            pairs.append((confidence, time_s in false_times))
    return pairs


def _by_group(
    tallies: dict[_Key, Tally], name_of: Callable[[_Key], str], unnamed: str = ""
) -> dict[str, Figures]:
    """The figures of each group of tallies, in order of name; nothing if no group has a name."""
    if not any(name_of(key) for key in tallies):
        return {}
    groups: dict[str, dict[_Key, Tally]] = defaultdict(dict)
    for key, tally in tallies.items():
        groups[name_of(key) or unnamed][key] = tally
    return {name: _over_subjects(groups[name]) for name in sorted(groups)}


def _over_subjects(tallies: dict[_Key, Tally]) -> Figures:
    """Rates pooled within each subject and averaged over subjects, with the counts summed.

    The mean is over those with a reference boundary; if there are none, as in rest, over all.
    """
    subjects: dict[str, Tally] = defaultdict(Tally)
    everyone = Tally()
    for key, tally in tallies.items():
        subjects[key.subject].add(tally)
        everyone.add(tally)
    by_subject = [tally.figures() for tally in subjects.values()]
    with_a_reference = [figures for figures in by_subject if figures["reference_boundaries"]]
    averaged = with_a_reference or by_subject
    result = everyone.figures()
    for rate in RATES:
        values = [figures[rate] for figures in averaged]
        defined = [value for value in values if value is not None]
        result[rate] = _ratio(sum(defined), len(defined))
    return result
