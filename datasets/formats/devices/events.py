"""A file's own events and annotations as labels."""

from collections.abc import Iterable
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from stridemark.datasets import spans
from stridemark.datasets.errors import listing
from stridemark.datasets.formats.devices.contract import DeviceFile
from stridemark.datasets.formats.places import side_named, words_in
from stridemark.datasets.labels import Label

MADE_PHASES = "its gait events were also made swings and stances, of walking."
_CONTACTS = {"foot strike", "heel strike", "initial contact", "hs", "fs", "ic", "on"}
_LIFTS = {"foot off", "toe off", "final contact", "to", "fo", "off"}
_LONGEST_PHASE_S = 2.0
"""Events further apart have a pause between them, or events that nobody marked."""
SAME_EVENT_S = 0.15
"""Two of a foot's contacts, or toe-offs, this close are one that was marked twice."""
_LACKS_A_PAIR = 0.6
"""A phase that is longer than usual by this share of a stride holds two unmarked events."""


def label(track: str, start_s: float, end_s: float, name: str) -> Label:
    """An imported label, whose name is on one line."""
    name = " ".join(name.split()) or "event"
    return Label(track, round(float(start_s), 6), round(float(end_s), 6), name, "imported")


def _side_and_kind(context: str, name: str) -> tuple[str, str]:
    """The side and the kind of event that a context and a name give, even as `LHS` or `RTO`."""
    words = words_in(f"{context} {name}")
    if (
        len(words_in(name)) == 1
        and name[:1].upper() in "LR"
        and name[1:].lower() in _CONTACTS | _LIFTS
    ):
        words = [name[0].lower(), name[1:].lower()]
    side = next(filter(None, map(side_named, words)), "")
    return side, " ".join(word for word in words if not side_named(word) and word != "general")


def is_contact(name: str) -> bool:
    """Whether an event of this name is an initial contact."""
    return _side_and_kind("", name)[1] in _CONTACTS


class GaitEvent(NamedTuple):
    """A foot's contact or toe-off."""

    time_s: float
    is_contact: bool

    def is_like(self, other: "GaitEvent", within_s: float) -> bool:
        """Whether another is of the same kind, and about as late."""
        return self.is_contact == other.is_contact and abs(self.time_s - other.time_s) <= within_s


def foot_event(context: str, name: str, time_s: float) -> tuple[str, GaitEvent] | None:
    """The side and the event, if a context and a name are those of a contact or a toe-off."""
    side, kind = _side_and_kind(context, name)
    if side and kind in _CONTACTS | _LIFTS:
        return side, GaitEvent(time_s, kind in _CONTACTS)
    return None


def _each_once(events: list[GaitEvent]) -> list[GaitEvent]:
    distinct: list[GaitEvent] = []
    for event in sorted(events):
        is_repeat = bool(distinct) and distinct[-1].is_contact == event.is_contact
        if not (is_repeat and event.time_s - distinct[-1].time_s <= SAME_EVENT_S):
            distinct.append(event)
    return distinct


def _phases(side: str, events: list[GaitEvent]) -> list[Label]:
    return [
        label(f"{side}.phase", first.time_s, then.time_s, "stance" if first.is_contact else "swing")
        for first, then in pairwise(events)
        if first.is_contact != then.is_contact
        and 0 < then.time_s - first.time_s <= _LONGEST_PHASE_S
    ]


def _too_long(phases: list[Label]) -> list[Label]:
    """The phases of both feet that are about a stride longer than the others of their name."""
    durations = {
        name: [phase.duration_s for phase in phases if phase.name == name]
        for name in ("stance", "swing")
    }
    if not all(durations.values()):
        return []
    usual_s = {name: median_low(lengths) for name, lengths in durations.items()}
    allowed_s = _LACKS_A_PAIR * sum(usual_s.values())
    return [phase for phase in phases if phase.duration_s > usual_s[phase.name] + allowed_s]


def _with_bouts(phases: list[Label]) -> list[Label]:
    labels = []
    for track in dict.fromkeys(phase.track for phase in phases):
        of_a_foot = [phase for phase in phases if phase.track == track]
        above = track.replace("phase", "activity")
        bouts = spans.union(phase.span for phase in of_a_foot)
        labels += [*of_a_foot, *(label(above, start, end, "walk") for start, end in bouts)]
    return labels


def _gait(file: DeviceFile, marked: dict[str, list[GaitEvent]]) -> list[Label]:
    """The phases between each foot's events, and the walking above them."""
    events = {side: _each_once(of_a_foot) for side, of_a_foot in marked.items()}
    phases = [phase for side in events for phase in _phases(side, events[side])]
    if not phases:
        return []
    file.note(f"{file.path}: {MADE_PHASES}")
    if repeats := sum(map(len, marked.values())) - sum(map(len, events.values())):
        file.note(
            f"{file.path}: {repeats} of its gait events repeat another. The phases follow the "
            "earlier of each pair."
        )
    too_long = _too_long(phases)
    holes = [(phase.track.removesuffix(".phase"), *phase.span) for phase in too_long]
    for side, of_a_foot in events.items():
        for first, then in pairwise(of_a_foot):
            if (
                first.is_contact == then.is_contact
                and then.time_s - first.time_s <= _LONGEST_PHASE_S
            ):
                holes.append((side, first.time_s, then.time_s))
    if holes:
        places = listing((f"{side} {start:.2f} to {end:.2f} s" for side, start, end in holes), 4)
        file.note(
            f"{file.path}: gait events seem to be missing, so this is left unreviewed: {places}."
        )
    return _with_bouts([phase for phase in phases if phase not in too_long])


def gait_labels(file: DeviceFile, events: Iterable[tuple[str, str, float]]) -> list[Label]:
    """Each event, given by its context, name and time; and the phases between a foot's events."""
    labels = []
    marked: dict[str, list[GaitEvent]] = {}
    for context, name, time_s in events:
        side, kind = _side_and_kind(context, name)
        labels.append(label(f"{side}.gait_events" if side else "events", time_s, time_s, name))
        if side and kind in _CONTACTS | _LIFTS:
            marked.setdefault(side, []).append(GaitEvent(labels[-1].start_s, kind in _CONTACTS))
    return labels + _gait(file, marked)
