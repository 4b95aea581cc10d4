"""The `dtw` engine: stretches that resemble a chosen one, or the reviewed examples of a label."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, takewhile

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.labels import Label, in_order, join_equal
from stridemark.datasets.progress import Progress
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.dtw.templates import RATE_HZ, Bout, Movement, template_like, template_of
from stridemark.models.dtw.warping import claim
from stridemark.models.engine import Engine, Limb, Subjects, Suggestion
from stridemark.models.preprocessing.motion import Motion, is_on_a_leg
from stridemark.models.preprocessing.scaling import comparable_streams, read_comparable
from stridemark.models.rules import Segment, apply_rules, as_suggestion

_LONGEST_EXAMPLE_S = 600.0
"""Of a longer reviewed range, only so much is used."""
_EXAMPLES = 10
_MATCHES_OF_A_RANGE = 20
_Found = tuple[float, tuple[str, str], Span, str]
"""A match's unlikeness, its recording and side, its span and its name."""


@dataclass(frozen=True)
class _Template:
    name: str
    track: str
    shape: Movement | Bout
    origin: tuple[str, str, Span] | None = None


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
        found: list[_Found] = []
        searched, unfit = set(), []
        for index, limbs in enumerate(chosen):
            progress.update("Searching", index, len(chosen))
            for motion in read_comparable(limbs, RATE_HZ):
                fitting = [t for t in templates if t.shape.channels == motion.values.shape[1]]
                unfit += [motion.limb.title] * (not fitting)
                if fitting and motion.limb.unreviewed(fitting[0].track):
                    searched.add((motion.limb.recording.name, motion.limb.side))
                    found += self._search(motion, fitting, count)
        if unfit:
            progress.note(f"Not searched, as their channels differ: {listing(unfit, 4)}.")
        pieces = {t.name for t in templates if isinstance(t.shape, Bout) and not self.like}
        return _Matches(templates[0].track, sorted(found)[:count], searched, pieces)

    def _search(
        self, motion: Motion, templates: list[_Template], count: int | None
    ) -> list[_Found]:
        limb, grid = motion.limb, motion.grid
        key, candidates = (limb.recording.name, limb.side), []
        for template in templates:
            usable = motion.valid.copy()
            own = [template.origin[2]] if template.origin and template.origin[:2] == key else []
            for span in [*limb.reviewed(template.track), *own]:
                usable[grid.frames(span)] = False
            matches = template.shape.matches(motion.values, usable)
            close = takewhile(lambda match: count or match[0] <= self.max_unlikeness, matches)
            candidates += [(*match, template.name) for match in islice(close, count)]
        taken: list[int] = []
        return [
            (unlikeness, key, (grid.time(start), grid.time(end)), name)
            for unlikeness, start, end, name in sorted(candidates)
            if claim(taken, start, end)
        ]

    def _from_range(self, everyone: Subjects) -> _Template:
        name, side, span = _parse_range(self.like)
        for limbs in everyone:
            wanted = [x for x in limbs if x.recording.name == name and side in ("", x.side)]
            if wanted:
                motion = read_comparable(limbs, RATE_HZ)[limbs.index(wanted[0])]
                frames = motion.grid.frames(span)
                if frames.stop - frames.start < 3 or not motion.valid[frames].all():
                    raise StridemarkError(
                        f"{self.like} must hold 0.1 s of signal or more, without a gap. Choose "
                        "another range."
                    )
                origin = (name, motion.limb.side, span)
                return _Template(
                    self.label or "match", "match", template_like(motion, frames), origin
                )
        raise StridemarkError(f"There is no recording or side {self.like!r}. Check its name.")

    def _from_labels(self, everyone: Subjects) -> list[_Template]:
        examples: dict[tuple[str, str], list[np.ndarray]] = {}
        swing, on_a_leg = ("phase", ""), False
        for limbs in everyone:
            known = [list(self._examples(limb)) for limb in limbs]
            wanted = [
                key for found in known for key, _ in found if len(examples.get(key, ())) < _EXAMPLES
            ]
            for motion, found in zip(
                read_comparable(limbs, RATE_HZ) if wanted else [], known, strict=False
            ):
                swing = ("phase", motion.limb.schema.bout_phase)
                on_a_leg |= bool(found) and is_on_a_leg(motion.limb)
                for key, span in found:
                    frames, pool = motion.grid.frames(span), examples.setdefault(key, [])
                    fits = not pool or pool[0].shape[1] == motion.values.shape[1]
                    if (
                        len(pool) < _EXAMPLES
                        and fits
                        and frames.stop - frames.start > 2
                        and motion.valid[frames].all()
                    ):
                        pool.append(motion.values[frames].copy())
        keys = [key for key, pool in examples.items() if pool]
        if not keys:
            raise StridemarkError(
                f"dtw has no reviewed {self.label or 'range'} to search for. Label one first, or "
                "name a stretch: --like RECORDING:left:12.3-13.4"
            )
        keys = [swing] if swing in keys else [key for key in keys if key[0] == keys[0][0]]
        return [
            _Template(name, track, template_of(examples[track, name], on_a_leg))
            for track, name in keys
        ]

    def _examples(self, limb: Limb) -> Iterator[tuple[tuple[str, str], Span]]:
        """Reviewed ranges, with their track as `Limb.track` names it."""
        schema = limb.schema
        for label in limb.known.labels:
            role = schema.track(label.track).role
            track = role or label.track.removeprefix(f"{limb.side}.")
            named = label.name == self.label if self.label else label.name != schema.rest_activity
            searchable = role != "task" and (role != "phase" or label.name == schema.bout_phase)
            own = limb.track(track) == label.track or label.track == track
            if named and searchable and own and label.duration_s > 0:
                end_s = min(label.end_s, label.start_s + _LONGEST_EXAMPLE_S)
                yield (track, label.name), (label.start_s, end_s)


def _parse_range(text: str) -> tuple[str, str, Span]:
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
    ranked: list[_Found]
    searched: set[tuple[str, str]]
    in_pieces: set[str]
    """The labels whose neighbouring matches are one range."""

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        for limb in limbs:
            key, track = (limb.recording.name, limb.side), limb.track(self.track)
            if key in self.searched:
                labels = in_order(
                    Label(
                        track,
                        *span,
                        name,
                        confidence=max(0.0, 1 - unlikeness**2),
                        extra={"rank": str(rank)},
                    )
                    for rank, (unlikeness, where, span, name) in enumerate(self.ranked, 1)
                    if where == key
                )
                bouts = join_equal(label for label in labels if label.name in self.in_pieces)
                labels = in_order([*bouts, *(x for x in labels if x.name not in self.in_pieces)])
                yield (
                    _as_gait(limb, labels) if self.track == "phase" else _alone(limb, track, labels)
                )


def _alone(limb: Limb, track: str, labels: list[Label]) -> Suggestion:
    """New activities also clear the suggested phases, which might no longer fit."""
    return Suggestion(
        limb, limb.schema.side_tracks(track) if track in limb.schema.tracks else [track], labels
    )


def _as_gait(limb: Limb, swings: list[Label]) -> Suggestion:
    """Swings alone become bouts, with stance and rest between them."""
    schema = limb.schema
    swings = swings + [label for label in limb.ranges("phase") if label.name == schema.bout_phase]
    still = spans.subtract([limb.span], (label.span for label in swings))
    segments = [Segment(*span, schema.rest_activity) for span in still]
    for label in swings:
        activity = schema.activity_for(limb.task_at(label.start_s), label.name)
        segments.append(
            Segment(
                *label.span, activity or schema.activity_for("", label.name) or "walk", label.name
            )
        )
    suggestion = as_suggestion(limb, apply_rules(sorted(segments, key=lambda s: s.start_s), schema))
    found = {label.span: label for label in swings}
    return replace(
        suggestion,
        labels=[
            found.get(x.span, x) if x.track == limb.track("phase") else x for x in suggestion.labels
        ],
    )
