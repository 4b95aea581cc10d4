"""Effort and the related figures of Martindale et al., Sensors 19:1820 (2019), section 4.2.5."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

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


def boundaries(labels: Iterable[Label], scored: Sequence[Span] | None = None) -> np.ndarray:
    """Each distinct time at which a track's label changes; if spans are given, inside those."""
    times = np.sort([time_s for label in join_equal(labels) for time_s in label.span])
    times = times[np.diff(times, prepend=-np.inf) > EPSILON_S]
    return times if scored is None else _inside(times, scored)


def _inside(times: np.ndarray, scored: Sequence[Span]) -> np.ndarray:
    return times[spans.inside(times, scored, margin_s=2 * EPSILON_S)]


def match(predicted: np.ndarray, reference: np.ndarray, tolerance_s: float) -> np.ndarray:
    """Pair sorted times one to one within a tolerance, inclusive: `[pair, (predicted, reference)]`.

    As many as possible are paired. Where that leaves a choice, a nearer neighbour is preferred.
    """
    ours, theirs, reach = predicted.tolist(), reference.tolist(), tolerance_s + EPSILON_S
    pairs = []
    i = j = 0
    while i < len(ours) and j < len(theirs):
        if abs(ours[i] - theirs[j]) <= reach:
            pairs.append([i, j])
            i, j = i + 1, j + 1
        elif ours[i] < theirs[j]:
            i += 1
        else:
            j += 1
    limits = [len(ours), len(theirs)]
    for pair in reversed(pairs):  # Each took the earliest that fits; a later one may be free.
        for side, times, fixed in ((0, ours, theirs), (1, theirs, ours)):
            target = fixed[pair[1 - side]]
            while pair[side] + 1 < limits[side] and (
                abs(times[pair[side] + 1] - target) < abs(times[pair[side]] - target)
            ):
                pair[side] += 1
        limits = pair
    return np.array(pairs, dtype=int).reshape(-1, 2)


def kappa(confusion: np.ndarray) -> float:
    """Cohen's agreement beyond chance; 1 where both sides only ever name one and the same class."""
    shares = confusion / confusion.sum()
    chance = float(shares.sum(axis=0) @ shares.sum(axis=1))
    return 1 - (1 - min(1.0, float(np.trace(shares)))) / (1 - chance) if chance < 1 - 1e-12 else 1.0


@dataclass
class Tally:
    """Matched, false and missed boundaries."""

    hits: int = 0
    false_positives: int = 0
    false_negatives: int = 0
    lateness_s: float = 0.0
    distance_s: float = 0.0

    def add(self, other: "Tally") -> None:
        """Pool another tally into this one."""
        for name, value in vars(other).items():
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


class Scoreboard:
    """Collects comparisons of recordings, and gives means over subjects."""

    def __init__(self, schema: Schema, tolerance_ms: float = 50.0) -> None:
        self._schema = schema
        self._tolerance_ms = tolerance_ms
        self._tallies: dict[tuple[str, str, str, str], Tally] = defaultdict(Tally)
        self.confidences: dict[str, list[tuple[float, bool]]] = defaultdict(list)

    def compare(
        self, subject: str, task: str, predicted: Sequence[Label], reference: Annotation
    ) -> None:
        """Score one recording's labels over the reference's reviewed spans.

        Only boundaries inside the spans count, but their partners may lie on an edge or beyond.
        The two matchings below can always be had at once (Mendelsohn and Dulmage's theorem).
        """
        schema, tolerance_s = self._schema, self._tolerance_ms / 1000
        for track, scored in reference.reviewed.items():
            ours = boundaries(label for label in predicted if label.track == track)
            all_theirs = boundaries(reference.track(track))
            judged, theirs = _inside(ours, scored), _inside(all_theirs, scored)
            pairs = match(ours, theirs, tolerance_s)
            false = np.delete(judged, match(judged, all_theirs, tolerance_s)[:, 0])
            self._note_confidences(track, predicted, judged, set(false.tolist()))
            times = np.concatenate([theirs, false])
            errors = dict(zip(pairs[:, 1], ours[pairs[:, 0]] - theirs[pairs[:, 1]], strict=True))
            tasks = names_at(reference.track(schema.track_for("task") or ""), times, task)
            activities = self._activities(reference, track, times)
            for index, key in enumerate(zip(activities, tasks, strict=True)):
                tally = self._tallies[subject, track, *key]
                if index in errors:
                    tally.hits += 1
                    tally.lateness_s += float(errors[index])
                    tally.distance_s += abs(float(errors[index]))
                elif index < len(theirs):
                    tally.false_negatives += 1
                else:
                    tally.false_positives += 1

    def counts(self) -> list[tuple[str, str, str, str, int, int, int]]:
        """Subject, track, activity and task, then the matched, false and missed boundaries."""
        return [
            (*key, t.hits, t.false_positives, t.false_negatives) for key, t in self._tallies.items()
        ]

    def add_counts(self, rows: Iterable[Sequence[Any]]) -> None:
        """Take in another board's counts; they say nothing of timing."""
        for subject, track, activity, task, *numbers in rows:
            self._tallies[subject, track, activity, task].add(Tally(*numbers))

    def _note_confidences(
        self, track: str, predicted: Sequence[Label], times: np.ndarray, false: set[float]
    ) -> None:
        own = [label for label in predicted if label.track == track]
        known = {x.start_s: x.start_confidence for x in own} | {
            x.end_s: x.end_confidence for x in own if x.end_confidence is not None
        }
        found = ((known.get(time_s), time_s in false) for time_s in times.tolist())
        self.confidences[track] += [(value, wrong) for value, wrong in found if value is not None]

    def _review_curve(self, tracks: Sequence[str]) -> list[ReviewPoint]:
        """The share of wrong boundaries among each share of the least confident ones."""
        table = np.reshape([pair for track in tracks for pair in self.confidences[track]], (-1, 2))
        if not table[:, 1].any():
            return []
        found = np.r_[0, np.cumsum(table[np.argsort(table[:, 0], kind="stable"), 1])]
        return [
            {"reviewed": share, "errors_found": float(found[int(share * len(table))] / found[-1])}
            for share in (0.05, 0.1, 0.2, 0.3, 0.5)
        ]

    def _activities(self, reference: Annotation, track: str, times: np.ndarray) -> list[str]:
        """The reference's activity at each time; the end of a bout belongs to the bout."""
        spec, rest = self._schema.track(track), self._schema.rest_activity
        activities = reference.track(self._schema.usual_track("activity", spec.side))
        before, after = (names_at(activities, times + s * EPSILON_S, "") for s in (-2, 2))
        return [b if a in ("", rest) and b else a for b, a in zip(before, after, strict=True)]

    def headline_tracks(self) -> list[str]:
        """The phase tracks; without phases in the reference, the activity tracks; else all."""
        tracks = sorted(
            {key[1] for key, tally in self._tallies.items() if tally.hits or tally.false_negatives}
        )
        roles = {key[1]: self._schema.track(key[1]).role for key in self._tallies}
        for role in ("phase", "activity"):
            if any(roles[track] == role for track in tracks):
                return sorted(track for track in roles if roles[track] == role)
        return tracks

    def result(self) -> Scores:
        """The headline figures, then the same by subject, activity, task and track."""
        tracks = self.headline_tracks()
        headline = {key: tally for key, tally in self._tallies.items() if key[1] in tracks}

        def by(position: int, tallies: dict[Any, Tally], unnamed: str = "") -> dict[str, Figures]:
            groups: dict[str, dict[Any, Tally]] = defaultdict(dict)
            for key, tally in tallies.items() if any(key[position] for key in tallies) else []:
                groups[key[position] or unnamed][key] = tally
            return {name: _over_subjects(group) for name, group in sorted(groups.items())}

        return {
            **_over_subjects(headline),
            "tolerance_ms": self._tolerance_ms,
            "headline_tracks": tracks,
            "review_curve": self._review_curve(tracks),
            "subjects": by(0, headline),
            "activities": by(2, headline, "no activity"),
            "tasks": by(3, headline, "no task"),
            "tracks": by(1, self._tallies),
        }


def _over_subjects(tallies: dict[Any, Tally]) -> Figures:
    """Rates pooled within each subject and averaged over subjects, with the counts summed.

    The mean is over those with a reference boundary; if there are none, as in rest, over all.
    """
    subjects: dict[str, Tally] = defaultdict(Tally)
    everyone = Tally()
    for key, tally in tallies.items():
        subjects[key[0]].add(tally)
        everyone.add(tally)
    each = [tally.figures() for tally in subjects.values()]
    each = [figures for figures in each if figures["reference_boundaries"]] or each
    pooled = everyone.figures()
    for rate in RATES:
        known = [value for figures in each if (value := figures[rate]) is not None]
        pooled[rate] = _ratio(sum(known), len(known))
    return pooled
