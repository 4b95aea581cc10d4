"""The `dtw` engine: stretches that resemble a chosen one, or the reviewed examples of a label."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.labels import Label, in_order, join_equal
from stridemark.datasets.progress import Progress
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.dtw.templates import RATE_HZ, Bout, Movement, template_like, template_of
from stridemark.models.dtw.warping import claim
from stridemark.models.engine import Engine, Limb, Place, Subjects, Suggestion
from stridemark.models.preprocessing.motion import Motion, is_on_a_leg
from stridemark.models.preprocessing.scaling import comparable_streams, read_comparable
from stridemark.models.rules import Segment, apply_rules, as_suggestion

_LONGEST_EXAMPLE_S = 600.0
"""Of a longer reviewed range, only so much is used."""
_EXAMPLES = 10
_MATCHES_OF_A_RANGE = 20
_FEWEST_FRAMES = 3


class _Hit(NamedTuple):
    """A match in one limb. Hits sort with the best first."""

    unlikeness: float
    place: Place
    span: Span
    name: str


class _Kind(NamedTuple):
    """A label's name, and its track as `Limb.track` names it."""

    track: str
    name: str


@dataclass(frozen=True)
class _Template:
    """What is searched for. One that was cut from a limb does not match its own `origin_span`."""

    name: str
    track: str
    shape: Movement | Bout
    origin: Place | None = None
    origin_span: Span = (0.0, 0.0)


def _is_an_example(motion: Motion, frames: slice) -> bool:
    return frames.stop - frames.start >= _FEWEST_FRAMES and bool(motion.valid[frames].all())


@dataclass(frozen=True)
class SimilarRanges(Engine):
    """Searches by subsequence DTW, and for bouts and postures by what their windows are like.

    With `like`, such as "s01-1:left:12.3-13.4", it finds the `count` stretches most like that one.
    Otherwise the reviewed ranges of `label` are averaged into a template; by default the swings,
    or without any, each label. All matches within `max_unlikeness` are then taken.
    """

    like: str = ""
    label: str = ""
    count: int = 0
    max_unlikeness: float = 0.6

    def streams_read(self, limb: Limb) -> list[Stream]:
        """An IMU, or else the first stream."""
        return comparable_streams(limb)

    def prepare(self, chosen: Subjects, everyone: Subjects, progress: Progress) -> Engine:
        """Search all chosen subjects, so that the matches can be ranked among them."""
        templates = [self._from_range(everyone)] if self.like else self._from_labels(everyone)
        count = self.count or (_MATCHES_OF_A_RANGE if self.like else None)
        hits: list[_Hit] = []
        searched: set[Place] = set()
        unfit = []
        for index, limbs in enumerate(chosen):
            progress.update("Searching", index, len(chosen))
            for motion in read_comparable(limbs, RATE_HZ):
                channels = motion.values.shape[1]
                fitting = [
                    template for template in templates if template.shape.channels == channels
                ]
                if not fitting:
                    unfit.append(motion.limb.title)
                elif motion.limb.unreviewed(fitting[0].track):
                    searched.add(motion.limb.place)
                    hits += self._search(motion, fitting, count)
        if unfit:
            progress.note(f"Not searched, as their channels differ: {listing(unfit, 4)}.")
        in_pieces = set()
        if not self.like:
            in_pieces = {
                template.name for template in templates if isinstance(template.shape, Bout)
            }
        return _Matches(templates[0].track, sorted(hits)[:count], searched, in_pieces)

    def _search(self, motion: Motion, templates: list[_Template], count: int | None) -> list[_Hit]:
        """The matches in a limb's unreviewed time. Where two overlap, the better one is kept."""
        limb, grid = motion.limb, motion.grid
        candidates = []
        for template in templates:
            usable = motion.valid.copy()
            for span in limb.reviewed(template.track):
                usable[grid.frames(span)] = False
            if template.origin == limb.place:
                usable[grid.frames(template.origin_span)] = False
            matches = template.shape.matches(motion.values, usable)
            if count:
                matches = islice(matches, count)
            else:
                matches = takewhile(lambda match: match.unlikeness <= self.max_unlikeness, matches)
            candidates += [(match, template.name) for match in matches]
        taken: list[int] = []
        hits = []
        for match, name in sorted(candidates):
            if claim(taken, match.first, match.end):
                span = (grid.time(match.first), grid.time(match.end))
                hits.append(_Hit(match.unlikeness, limb.place, span, name))
        return hits

    def _from_range(self, everyone: Subjects) -> _Template:
        name, side, span = _parse_range(self.like)
        for limbs in everyone:
            for index, limb in enumerate(limbs):
                if limb.recording.name != name or side not in ("", limb.side):
                    continue
                motion = read_comparable(limbs, RATE_HZ)[index]
                frames = motion.grid.frames(span)
                if not _is_an_example(motion, frames):
                    raise StridemarkError(
                        f"{self.like} must hold 0.1 s of signal or more, without a gap. Choose "
                        "another range."
                    )
                shape = template_like(motion, frames)
                return _Template(self.label or "match", "match", shape, limb.place, span)
        raise StridemarkError(f"There is no recording or side {self.like!r}. Check its name.")

    def _from_labels(self, everyone: Subjects) -> list[_Template]:
        """A template for the swings, or without any, for each label on the first track seen."""
        examples: dict[_Kind, list[np.ndarray]] = {}
        swing = _Kind("phase", "")
        on_a_leg = False
        for limbs in everyone:
            ranges_by_limb = [list(self._examples(limb)) for limb in limbs]
            offered = {kind for ranges in ranges_by_limb for kind, _ in ranges}
            if all(len(examples.get(kind, ())) >= _EXAMPLES for kind in offered):
                continue
            for motion, ranges in zip(read_comparable(limbs, RATE_HZ), ranges_by_limb, strict=True):
                swing = _Kind("phase", motion.limb.schema.bout_phase)
                if ranges and is_on_a_leg(motion.limb):
                    on_a_leg = True
                for kind, span in ranges:
                    _add_example(examples.setdefault(kind, []), motion, span)
        kinds = [kind for kind, pool in examples.items() if pool]
        if not kinds:
            raise StridemarkError(
                f"dtw has no reviewed {self.label or 'range'} to search for. Label one first, or "
                "name a stretch: --like RECORDING:left:12.3-13.4"
            )
        if swing in kinds:
            kinds = [swing]
        return [
            _Template(kind.name, kind.track, template_of(examples[kind], on_a_leg))
            for kind in kinds
            if kind.track == kinds[0].track
        ]

    def _examples(self, limb: Limb) -> Iterator[tuple[_Kind, Span]]:
        """The reviewed ranges of a limb that can be searched for."""
        schema = limb.schema
        for label in limb.known.labels:
            role = schema.track(label.track).role
            track = role or label.track.removeprefix(f"{limb.side}.")
            named = label.name == self.label if self.label else label.name != schema.rest_activity
            searchable = role != "task" and (role != "phase" or label.name == schema.bout_phase)
            is_on_this_side = label.track in (limb.track(track), track)
            if named and searchable and is_on_this_side and label.duration_s > 0:
                end_s = min(label.end_s, label.start_s + _LONGEST_EXAMPLE_S)
                yield _Kind(track, label.name), (label.start_s, end_s)


def _add_example(pool: list[np.ndarray], motion: Motion, span: Span) -> None:
    """Add a span's signals to a pool that has room, if they have the pool's channels."""
    frames = motion.grid.frames(span)
    fits = not pool or pool[0].shape[1] == motion.values.shape[1]
    if len(pool) < _EXAMPLES and fits and _is_an_example(motion, frames):
        pool.append(motion.values[frames].copy())


def _parse_range(text: str) -> tuple[str, str, Span]:
    """The recording, side and span of a text like s01-1:left:12.3-13.4. The side may be empty."""
    try:
        where, times = text.rsplit(":", 1)
        cut = times.index("-", 1)
        span = float(times[:cut]), float(times[cut + 1 :])
        if not np.isfinite(span).all():
            raise ValueError(times)
    except ValueError as error:
        raise StridemarkError(
            f"{text!r} is not a stretch. Write it like s01-1:left:12.3-13.4"
        ) from error
    name, _, side = where.rpartition(":")
    return (name, side, span) if side in ("left", "right") else (where, "", span)


@dataclass(frozen=True)
class _Matches(Engine):
    """The result of a search, handed out limb by limb."""

    track: str
    ranked: list[_Hit]
    searched: set[Place]
    in_pieces: set[str]
    """The labels whose neighbouring matches are one range."""

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        for limb in limbs:
            if limb.place not in self.searched:
                continue
            track = limb.track(self.track)
            labels = self._labels(limb.place, track)
            if self.track == "phase":
                yield _as_gait(limb, labels)
            else:
                yield _alone(limb, track, labels)

    def _labels(self, place: Place, track: str) -> list[Label]:
        pieces, whole = [], []
        for rank, hit in enumerate(self.ranked, 1):
            if hit.place != place:
                continue
            confidence = max(0.0, 1 - hit.unlikeness**2)
            label = Label(
                track, *hit.span, hit.name, confidence=confidence, extra={"rank": str(rank)}
            )
            if hit.name in self.in_pieces:
                pieces.append(label)
            else:
                whole.append(label)
        return in_order([*join_equal(in_order(pieces)), *whole])


def _alone(limb: Limb, track: str, labels: list[Label]) -> Suggestion:
    """New activities also clear the suggested phases, which might no longer fit."""
    tracks = limb.schema.side_tracks(track) if track in limb.schema.tracks else [track]
    return Suggestion(limb, tracks, labels)


def _as_gait(limb: Limb, swings: list[Label]) -> Suggestion:
    """Swings alone become bouts, with stance and rest between them."""
    schema = limb.schema
    swings = swings + [label for label in limb.ranges("phase") if label.name == schema.bout_phase]
    still = spans.subtract([limb.span], (label.span for label in swings))
    segments = [Segment(*span, schema.rest_activity) for span in still]
    for swing in swings:
        in_its_task = schema.activity_for(limb.task_at(swing.start_s), swing.name)
        activity = in_its_task or schema.activity_for("", swing.name) or "walk"
        segments.append(Segment(*swing.span, activity, swing.name))
    segments.sort(key=lambda segment: segment.start_s)
    suggestion = as_suggestion(limb, apply_rules(segments, schema))
    # A swing that the rules left as it was keeps its confidence and its rank.
    swing_at = {swing.span: swing for swing in swings}
    labels = [
        swing_at.get(label.span, label) if label.track == limb.track("phase") else label
        for label in suggestion.labels
    ]
    return replace(suggestion, labels=labels)
