"""How far two people's labels of the same recordings agree, and where they do not."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.analysis.differences import differing, pieces
from stridemark.datasets.errors import StridemarkError, chosen_subjects
from stridemark.datasets.labels import Annotation, Label, Sorted
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.pipeline.arguments import ProjectLike, Subjects
from stridemark.pipeline.evaluation.label_sources import label_source, shared_recordings, spelt_like
from stridemark.pipeline.evaluation.metrics import Scoreboard, kappa, match
from stridemark.pipeline.evaluation.results import Agreement, AgreeResult, Figures, Place
from stridemark.pipeline.evaluation.score import check_tolerance


def described(
    recording: str, track: str, places: Sequence[Span], ours: Annotation, theirs: Annotation
) -> list[Place]:
    """The places where two versions differ, with what each has there."""
    mine, yours = Sorted(ours.track(track)), Sorted(theirs.track(track))

    def names(labels: Sorted, start: float, end: float) -> list[str]:
        near = labels.near((start, end))
        there = (x for x in near if x.start_s < end - EPSILON_S and x.end_s > start + EPSILON_S)
        return list(dict.fromkeys(label.name for label in there))

    return [
        {
            "recording": recording,
            "track": track,
            "start_s": round(a, 6),
            "end_s": round(b, 6),
            "ours": names(mine, a, b),
            "theirs": names(yours, a, b),
        }
        for a, b in places
    ]


def _disagreements(
    ours: list[Label], theirs: list[Label], both: list[Span], tolerance_s: float
) -> list[Span]:
    """Stretches named differently for longer than the tolerance, and events with no partner."""
    ranges = ([x for x in own if not x.is_event] for own in (ours, theirs))
    found = [
        (a, b)
        for a, b in differing(next(ranges), next(ranges), both)
        if b - a > tolerance_s + EPSILON_S
    ]
    for name in {x.name for x in (*ours, *theirs) if x.is_event}:
        first, second = (
            np.array([x.start_s for x in own if x.is_event and x.name == name])
            for own in (ours, theirs)
        )
        pairs = match(first, second, tolerance_s)
        alone = np.concatenate([np.delete(first, pairs[:, 0]), np.delete(second, pairs[:, 1])])
        found += [
            (t - 2 * EPSILON_S, t + 2 * EPSILON_S)
            for t in alone[spans.inside(alone, both)].tolist()
        ]
    return sorted(found)


def _kappa(seconds: Counter[tuple[str, str]]) -> float | None:
    names = sorted({name for pair in seconds for name in pair})
    return kappa(np.array([[seconds[a, b] for b in names] for a in names])) if any(names) else None


def _agreement(seconds: Counter[tuple[str, str]], figures: Figures | None) -> Agreement:
    return {
        "kappa": _kappa(seconds),
        "f1": figures["f1"] if figures else None,
        "timing_error_ms": figures["timing_error_ms"] if figures else None,
        "timing_bias_ms": figures["timing_bias_ms"] if figures else None,
        "reference_boundaries": figures["reference_boundaries"] if figures else None,
    }


def agree(
    ours: ProjectLike,
    theirs: ProjectLike,
    *,
    tolerance_ms: float = 50.0,
    subjects: Subjects = None,
    progress: Progress = SILENT,
) -> AgreeResult:
    """Compare two projects or exports wherever both are reviewed.

    Kappa is over time, with no label as one more class. A positive bias is theirs being later.
    """
    check_tolerance(tolerance_ms)
    seconds: dict[str, Any] = defaultdict(Counter)
    places = []
    with label_source(ours) as first, label_source(theirs) as other:
        second = spelt_like(first, other)
        wanted = chosen_subjects(subjects, (s for s, _ in first.recordings.values()), first.path)
        names = shared_recordings(
            second, first, [n for n, (s, _) in first.recordings.items() if s in wanted]
        )
        board = Scoreboard(first.schema, tolerance_ms)
        for index, name in enumerate(names):
            progress.update("Comparing", index, len(names))
            a, b = first.annotation(name), second.annotation(name)
            both = {
                t: found
                for t, own in a.reviewed.items()
                if (found := spans.intersect(own, b.reviewed.get(t, [])))
            }
            board.compare(*first.recordings[name], b.labels, Annotation(a.labels, both))
            own = []
            for track, within in both.items():
                mine, yours = a.track(track), b.track(track)
                for (start, end), *pair in pieces(mine, yours, within):
                    seconds[track][tuple(pair)] += end - start if np.isfinite(end - start) else 0
                found = _disagreements(mine, yours, within, tolerance_ms / 1000)
                own += described(name, track, found, a, b)
            places += sorted(own, key=lambda place: place["start_s"])
    if not seconds:
        raise StridemarkError(
            f"Nothing is reviewed in both {first.path} and {second.path}. Each has to review the "
            "same stretch."
        )
    result = board.result()
    pooled = sum(
        (seconds[track] for track in result["headline_tracks"] or seconds),
        Counter[tuple[str, str]](),
    )
    return {
        **_agreement(pooled, result),
        "tolerance_ms": tolerance_ms,
        "headline_tracks": result["headline_tracks"],
        "tracks": {t: _agreement(own, result["tracks"].get(t)) for t, own in seconds.items()},
        "disagreements": places,
    }
