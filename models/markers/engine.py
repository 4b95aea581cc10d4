"""The engine that gives a first batch from motion capture."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.labels import CUT, Label, in_order
from stridemark.datasets.markers.movement import movement_of
from stridemark.datasets.markers.names import FEET, FootMarkers, has_markers, how_to_name
from stridemark.datasets.markers.positions import unit_of
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.activity_names import DOWN, UP, allowed_in, namesake, stairs_named
from stridemark.models.engine import Engine, Limb, Suggestion, Suspicion
from stridemark.models.markers import plates
from stridemark.models.markers.plates import PLATE, Assigned, Stance
from stridemark.models.markers.swings import Event, Swing, swings_of
from stridemark.models.rules import Segment, laid_out

_FROM_A_PLATE = 0.99
_AT_THE_EDGE_S = 0.05
_STAIR_M = 0.15
"""A swing that ends so much higher or lower is on stairs."""
_STEPS_TO_VOTE = 2
"""So many swings on each side of one have a say in its activity."""
_UNSEEN_WORTH_A_NOTE_S = 0.1
_FOOT_M = (0.08, 0.4)
_SWAPPED = (
    "The foot goes heel first in most swings. Unless the person walks backwards, the heel's and "
    "the toe's markers are swapped; name them under [markers] in stridemark.toml."
)


class _Seen(NamedTuple):
    """A stretch in which a foot's markers are seen, and its swings."""

    span: Span
    swings: list[Swing]


def _seen(markers: FootMarkers) -> list[_Seen]:
    movement = movement_of(markers)
    seen = []
    for stretch, swings in zip(movement.stretches, swings_of(movement), strict=True):
        times = movement.times(stretch)
        end_s = round(float(2 * times[-1] - times[-2]), 6)
        seen.append(_Seen((round(float(times[0]), 6), end_s), swings))
    return seen


def _stances(side: str, seen: Sequence[_Seen], trial: Span) -> Iterator[Stance]:
    """Those at the trial's ends reach beyond them; those at a gap end there."""
    for stretch in seen:
        start_s, end_s = stretch.span
        if start_s < trial[0] + _AT_THE_EDGE_S:
            start_s = -np.inf
        if end_s > trial[1] - _AT_THE_EDGE_S:
            end_s = np.inf
        for swing in stretch.swings:
            if not swing.toe_off.is_cut:
                yield Stance(side, (start_s, swing.toe_off.time_s))
            start_s = swing.contact.time_s
        if not (stretch.swings and stretch.swings[-1].contact.is_cut):
            yield Stance(side, (start_s, end_s))


def _timed_by_plates(stretch: _Seen, on_plates: Sequence[Assigned]) -> _Seen:
    """The swings with the time of each clean contact in place of the markers'."""
    measured: dict[float, float] = {}
    for contact, stance, kind in on_plates:
        if kind == "clean":
            measured.update(zip(stance.span, contact.span, strict=True))

    def timed(event: Event) -> Event:
        time_s = measured.get(event.time_s)
        if time_s is None or event.is_cut or not stretch.span[0] < time_s < stretch.span[1]:
            return event
        return Event(time_s, _FROM_A_PLATE)

    swings = [
        replace(swing, toe_off=timed(swing.toe_off), contact=timed(swing.contact))
        for swing in stretch.swings
    ]
    return stretch._replace(swings=swings)


def _bouts(swings: Sequence[Swing], max_pause_s: float) -> list[list[Swing]]:
    bouts: list[list[Swing]] = []
    for swing in swings:
        if not bouts or swing.toe_off.time_s - bouts[-1][-1].contact.time_s >= max_pause_s:
            bouts.append([])
        bouts[-1].append(swing)
    return bouts


def _activity(limb: Limb, bout: Sequence[Swing], index: int) -> str:
    """Stairs if the swings around it climb; running if the foot is mostly in the air."""
    near = bout[max(index - _STEPS_TO_VOTE, 0) : index + _STEPS_TO_VOTE + 1]
    task = limb.task_at(bout[index].toe_off.time_s)
    schema = limb.schema
    swing = schema.bout_phase or "swing"
    allowed = [name for name in allowed_in(schema, task) if swing in schema.phases_of(name)]
    usual = schema.activity_for(task, swing) or schema.activity_for("", swing) or ""
    if abs(bout[index].rise_m) > _STAIR_M:
        return stairs_named(UP if bout[index].rise_m > 0 else DOWN, allowed) or usual
    whole = [step for step in near if not (step.toe_off.is_cut or step.contact.is_cut)]
    swings_s = [step.contact.time_s - step.toe_off.time_s for step in whole]
    stances_s = [after.toe_off.time_s - before.contact.time_s for before, after in pairwise(near)]
    if not swings_s or not stances_s:
        return usual
    gait = "run" if np.median(swings_s) > np.median(stances_s) else "walk"
    return namesake(gait, allowed) or usual


def _stance_name(limb: Limb, activity: str) -> str:
    phases = limb.schema.phases_of(activity)
    return next((phase for phase in phases if phase != limb.schema.bout_phase), "stance")


def _segments(limb: Limb, stretch: _Seen) -> list[Segment]:
    """Bouts from a swing to a swing, and rest around them.

    A trial mostly begins and ends in mid-gait, so a short stand at either end is a stance.
    """
    schema = limb.schema
    segments: list[Segment] = []
    until_s, end_s = stretch.span
    activity = ""
    for bout in _bouts(stretch.swings, schema.max_pause_s):
        for index, swing in enumerate(bout):
            activity = _activity(limb, bout, index)
            start_s = max(swing.toe_off.time_s, until_s)
            if start_s > until_s:
                segments.append(_standing(limb, (until_s, start_s), activity))
            until_s = max(swing.contact.time_s, start_s)
            if until_s > start_s:
                segments.append(Segment(start_s, until_s, activity, schema.bout_phase or "swing"))
    if end_s > until_s:
        segments.append(_standing(limb, (until_s, end_s), activity))
    return segments


def _standing(limb: Limb, span: Span, activity: str) -> Segment:
    if not activity or span[1] - span[0] >= limb.schema.max_pause_s:
        return Segment(*span, limb.schema.rest_activity)
    return Segment(*span, activity, _stance_name(limb, activity))


def _with_cuts_marked(label: Label, limb: Limb, seen: Sequence[_Seen]) -> Label:
    """A phase at the edge of what was seen is not whole, and gives no gait figure."""
    if label.track != limb.track("phase"):
        return label
    is_cut_at_start = any(label.start_s <= stretch.span[0] < label.end_s for stretch in seen)
    is_cut_at_end = any(label.start_s < stretch.span[1] <= label.end_s for stretch in seen)
    if is_cut_at_start and is_cut_at_end:
        return replace(label, extra={CUT: "both"})
    if is_cut_at_start or is_cut_at_end:
        return replace(label, extra={CUT: "start" if is_cut_at_start else "end"})
    return label


def _plate_labels(limb: Limb, on_plates: Sequence[Assigned]) -> list[Label]:
    """One label for each of a foot's stances that touched a plate."""
    labels = []
    in_time = sorted(on_plates, key=lambda part: part.stance.span)
    for stance, same_stance in groupby(in_time, lambda part: part.stance):
        parts = list(same_stance)
        start_s, end_s = spans.hull(part.contact.span for part in parts)
        kinds = {part.kind for part in parts}
        kind = "shared" if "shared" in kinds else kinds.pop()
        if kind != "clean":
            start_s = max(start_s, stance.span[0])
            end_s = min(end_s, stance.span[1])
        names = ", ".join(dict.fromkeys(part.contact.plate for part in parts))
        labels.append(Label(limb.track(PLATE), start_s, end_s, kind, extra={PLATE: names}))
    return in_order(labels)


def _notes(limb: Limb, markers: FootMarkers, seen: Sequence[_Seen]) -> Iterator[str]:
    yield f"The {limb.side} heel is {markers.heel.name}, and its toe {markers.toe.name}."
    if not markers.stream.channels[markers.heel.columns[0]].unit:
        yield f"The markers have no unit; by the foot's length it is {unit_of(markers)}."
    unseen = spans.subtract([limb.span], (stretch.span for stretch in seen))
    if spans.total(unseen) >= _UNSEEN_WORTH_A_NOTE_S:
        yield "Where a foot's markers are not seen for long, it has no labels."


def _suspicions(markers: FootMarkers) -> Iterator[Suspicion]:
    """The two markers must be a foot's length apart, with the toe leading."""
    stretches = movement_of(markers).stretches
    if not stretches:
        names = f"{markers.heel.name} and {markers.toe.name}"
        yield Suspicion(f"{names} are never seen together. Label or fill them, or name others.")
        return
    feet = np.vstack([stretch.toe - stretch.heel for stretch in stretches])
    length_m = float(np.median(np.linalg.norm(feet, axis=1)))
    travel = np.vstack([np.gradient(stretch.toe, axis=0) for stretch in stretches])
    if not _FOOT_M[0] <= length_m <= _FOOT_M[1]:
        yield Suspicion(
            f"{markers.heel.name} and {markers.toe.name} are {length_m:.3g} m apart, which is no "
            "foot. Check their unit, or name others under [markers] in stridemark.toml."
        )
    elif (feet * travel).sum() < -length_m * _FOOT_M[1]:
        yield Suspicion(_SWAPPED)


def _plates_note(name: str, assigned: Sequence[Assigned], strays: int) -> list[str]:
    kinds = Counter(kind for _, kind in {(part.contact, part.kind) for part in assigned})
    notes = []
    if kinds["clean"]:
        notes.append(
            "Clean contacts on the plates give their own times; see each foot's plate lane."
        )
    if kinds["partial"] or kinds["shared"]:
        notes.append("Partial and shared contacts are marked there too, and are not used.")
    if strays:
        notes.append(f"{name}: {strays} of the plates' contacts fit no foot, and were not used.")
    return notes


@dataclass(frozen=True)
class FromMarkers(Engine):
    """Swings from the markers on each heel and toe, overground or on a treadmill.

    Unless `use_plates` is off, a clean contact on a force plate gives the times of its stance.
    """

    use_plates: bool = True

    def problem(self, limb: Limb) -> str | None:
        """A heel and a toe marker are needed, and a schema that has a place for swings."""
        if not any(foot.markers for foot in limb.feet()):
            if any(map(has_markers, limb.streams)):
                return how_to_name(limb.streams, limb.schema.markers)
            return "it has no markers. Head their channels like LHEE_x [mm], or use another engine."
        swing = limb.schema.bout_phase or "swing"
        if limb.schema.activity_for("", swing) is None:
            return (
                f"no activity in stridemark.toml has the phase {swing!r}. List it under one's "
                "`phases`, or set `bout_phase` to the name that swings have."
            )
        return None

    def streams_read(self, limb: Limb) -> list[Stream]:
        """The markers of the feet, and every force plate."""
        streams = [foot.markers.stream for foot in limb.feet() if foot.markers]
        return list(dict.fromkeys([*streams, *self._plates(limb)]))

    def _plates(self, limb: Limb) -> list[Stream]:
        return plates.plates_among(limb.recording.streams) if self.use_plates else []

    def limbs_to_label(self, limbs: Sequence[Limb]) -> list[Limb]:
        """Each foot that has markers."""
        return [foot for limb in limbs for foot in limb.feet() if foot.markers]

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        """Each foot's activities and phases, and its contacts on plates."""
        for _, same_recording in groupby(self.limbs_to_label(limbs), lambda foot: foot.place[0]):
            feet = [foot for foot in same_recording if foot.unreviewed("activity", "phase")]
            if feet:
                yield from self._label_recording(feet)

    def _label_recording(self, feet: Sequence[Limb]) -> Iterator[Suggestion]:
        both = [replace(feet[0], side=side) for side in FEET]
        seen = {foot.side: _seen(foot.markers) for foot in both if foot.markers}
        trial = feet[0].recording.span
        stances = [stance for side in seen for stance in _stances(side, seen[side], trial)]
        assigned, strays = plates.assign(self._plates(feet[0]), stances)
        notes = _plates_note(feet[0].recording.name, assigned, strays)
        for foot in both:
            if foot.side not in seen:
                notes.append(f"No heel and toe of the {foot.side} foot are among the markers.")
        for foot in feet:
            on_plates = [part for part in assigned if part.stance.side == foot.side]
            suggestion = _labelled(foot, seen[foot.side], on_plates)
            if self._plates(foot):
                tracks = [foot.track(PLATE), *suggestion.tracks]
                labels = [*suggestion.labels, *_plate_labels(foot, on_plates)]
                suggestion = replace(suggestion, tracks=tracks, labels=labels)
            yield replace(suggestion, notes=[*suggestion.notes, *notes])


def _labelled(foot: Limb, seen: Sequence[_Seen], on_plates: Sequence[Assigned]) -> Suggestion:
    markers = foot.markers
    assert markers is not None
    seen = [_timed_by_plates(stretch, on_plates) for stretch in seen]
    segments = [segment for stretch in seen for segment in _segments(foot, stretch)]
    swings = [swing for stretch in seen for swing in stretch.swings]
    events = [event for swing in swings for event in (swing.toe_off, swing.contact)]
    confidence_at = {
        event.time_s: event.confidence for event in events if event.confidence is not None
    }
    suggestion = laid_out(foot, segments, confidence_at)
    return replace(
        suggestion,
        labels=[_with_cuts_marked(label, foot, seen) for label in suggestion.labels],
        notes=list(_notes(foot, markers, seen)),
        suspicions=list(_suspicions(markers)),
    )
