"""How far two people's labels of the same recordings agree, and where they do not."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.analysis.differences import differing, pieces
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import Annotation, Label, Sorted
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.pipeline.arguments import ProjectLike, Subjects
from stridemark.pipeline.evaluation.label_sources import label_source, shared_recordings, spelt_like
from stridemark.pipeline.evaluation.metrics import Scoreboard, kappa, match
from stridemark.pipeline.evaluation.results import Agreement, AgreeResult, Figures, Place
from stridemark.pipeline.evaluation.score import check_tolerance

_Seconds = Counter[tuple[str, str]]
"""For each name in the first version and name in the second, how long they coincide."""


def _names_in(labels: Sorted, start_s: float, end_s: float) -> list[str]:
    """The distinct names of the labels that reach into a stretch, and do not just touch it."""
    names = [
        label.name
        for label in labels.near((start_s, end_s))
        if label.start_s < end_s - EPSILON_S and label.end_s > start_s + EPSILON_S
    ]
    return list(dict.fromkeys(names))


def described(
    recording: str,
    track: str,
    places: Sequence[Span],
    our_version: Annotation,
    their_version: Annotation,
) -> list[Place]:
    """The places where two versions differ, with what each has there."""
    our_labels = Sorted(our_version.track(track))
    their_labels = Sorted(their_version.track(track))
    return [
        {
            "recording": recording,
            "track": track,
            "start_s": round(start_s, 6),
            "end_s": round(end_s, 6),
            "ours": _names_in(our_labels, start_s, end_s),
            "theirs": _names_in(their_labels, start_s, end_s),
        }
        for start_s, end_s in places
    ]


def _event_times(labels: list[Label], name: str) -> np.ndarray:
    return np.array([label.start_s for label in labels if label.is_event and label.name == name])


def _events_without_partner(
    first: list[Label], second: list[Label], name: str, tolerance_s: float
) -> np.ndarray:
    """The times at which only one of two versions has an event of some name."""
    first_s = _event_times(first, name)
    second_s = _event_times(second, name)
    pairs = match(first_s, second_s, tolerance_s)
    only_first_s = np.delete(first_s, pairs[:, 0])
    only_second_s = np.delete(second_s, pairs[:, 1])
    return np.concatenate([only_first_s, only_second_s])


def _disagreements(
    first: list[Label], second: list[Label], within: list[Span], tolerance_s: float
) -> list[Span]:
    """Stretches named differently for longer than the tolerance, and events with no partner."""
    first_ranges = [label for label in first if not label.is_event]
    second_ranges = [label for label in second if not label.is_event]
    stretches = []
    for start_s, end_s in differing(first_ranges, second_ranges, within):
        if end_s - start_s > tolerance_s + EPSILON_S:
            stretches.append((start_s, end_s))
    event_names = {label.name for label in (*first, *second) if label.is_event}
    for name in event_names:
        alone_s = _events_without_partner(first, second, name, tolerance_s)
        for time_s in alone_s[spans.inside(alone_s, within)].tolist():
            stretches.append((time_s - 2 * EPSILON_S, time_s + 2 * EPSILON_S))
    return sorted(stretches)


def _reviewed_in_both(first: Annotation, second: Annotation) -> dict[str, list[Span]]:
    """By track, the spans that both versions vouch for; a track with none is left out."""
    in_both = {}
    for track, reviewed in first.reviewed.items():
        shared = spans.intersect(reviewed, second.reviewed.get(track, []))
        if shared:
            in_both[track] = shared
    return in_both


def _kappa(seconds: _Seconds) -> float | None:
    """Cohen's kappa over time; None if neither version has a label."""
    names = sorted({name for pair in seconds for name in pair})
    if not any(names):
        return None
    confusion = []
    for first_name in names:
        confusion.append([seconds[first_name, second_name] for second_name in names])
    return kappa(np.array(confusion))


def _agreement(seconds: _Seconds, figures: Figures | None) -> Agreement:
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
    seconds: dict[str, _Seconds] = defaultdict(Counter)
    places = []
    with label_source(ours) as first, label_source(theirs) as as_spelt:
        second = spelt_like(first, as_spelt)
        names = shared_recordings(second, first, first.recordings_of(subjects))
        board = Scoreboard(first.schema, tolerance_ms)
        for index, name in enumerate(names):
            progress.update("Comparing", index, len(names))
            our_version = first.annotation(name)
            their_version = second.annotation(name)
            in_both = _reviewed_in_both(our_version, their_version)
            subject, task = first.recordings[name]
            reference = Annotation(our_version.labels, in_both)
            board.compare(subject, task, their_version.labels, reference)
            recording_places = []
            for track, within in in_both.items():
                our_labels = our_version.track(track)
                their_labels = their_version.track(track)
                for (start_s, end_s), our_name, their_name in pieces(
                    our_labels, their_labels, within
                ):
                    length_s = end_s - start_s
                    if not np.isfinite(length_s):
                        length_s = 0
                    seconds[track][our_name, their_name] += length_s  # type: ignore[assignment]
                stretches = _disagreements(our_labels, their_labels, within, tolerance_ms / 1000)
                recording_places += described(name, track, stretches, our_version, their_version)
            places += sorted(recording_places, key=lambda place: place["start_s"])
    if not seconds:
        raise StridemarkError(
            f"Nothing is reviewed in both {first.path} and {second.path}. Each has to review the "
            "same stretch."
        )
    result = board.result()
    pooled: _Seconds = Counter()
    for track in result["headline_tracks"] or seconds:
        pooled = pooled + seconds[track]
    by_track = {track: _agreement(seconds[track], result["tracks"].get(track)) for track in seconds}
    return {
        **_agreement(pooled, result),
        "tolerance_ms": tolerance_ms,
        "headline_tracks": result["headline_tracks"],
        "tracks": by_track,
        "disagreements": places,
    }
