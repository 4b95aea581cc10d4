"""A file's own events and annotations as labels."""

from collections.abc import Iterable
from itertools import pairwise

from stridemark.datasets.formats.devices.contract import DeviceFile
from stridemark.datasets.formats.places import side_named, words_in
from stridemark.datasets.labels import Label

MADE_PHASES = "its gait events were also made swings and stances, of walking."
_CONTACTS = {"foot strike", "heel strike", "initial contact", "hs", "fs", "ic", "on"}
_LIFTS = {"foot off", "toe off", "final contact", "to", "fo", "off"}
_LONGEST_PHASE_S = 2.0
"""Events further apart have a pause between them, or events that nobody marked."""


def label(track: str, start_s: float, end_s: float, name: str) -> Label:
    """An imported label, whose name is on one line."""
    name = " ".join(name.split()) or "event"
    return Label(track, round(float(start_s), 6), round(float(end_s), 6), name, "imported")


def _side_and_kind(context: str, name: str) -> tuple[str, str]:
    """Also of short forms such as `LHS` and `RTO`."""
    words = words_in(f"{context} {name}")
    if (
        len(words_in(name)) == 1
        and name[:1].upper() in "LR"
        and name[1:].lower() in _CONTACTS | _LIFTS
    ):
        words = [name[0].lower(), name[1:].lower()]
    side = next(filter(None, map(side_named, words)), "")
    return side, " ".join(word for word in words if not side_named(word) and word != "general")


def _phases(side: str, events: list[tuple[float, bool]]) -> list[Label]:
    """From times that are each a contact or else a toe-off, with the walking above them."""
    phases = [
        label(f"{side}.phase", start, end, "stance" if is_contact else "swing")
        for (start, is_contact), (end, then) in pairwise(sorted(set(events)))
        if is_contact != then and 0 < end - start <= _LONGEST_PHASE_S
    ]
    bouts: list[list[float]] = []
    for phase in phases:
        if not bouts or bouts[-1][1] != phase.start_s:
            bouts.append([phase.start_s, phase.end_s])
        bouts[-1][1] = phase.end_s
    return phases + [label(f"{side}.activity", start, end, "walk") for start, end in bouts]


def gait_labels(file: DeviceFile, events: Iterable[tuple[str, str, float]]) -> list[Label]:
    """Each event, given by its context, name and time; and the phases between a foot's events."""
    labels, gait = [], dict[str, list[tuple[float, bool]]]()
    for context, name, time_s in events:
        side, kind = _side_and_kind(context, name)
        labels.append(label(f"{side}.gait_events" if side else "events", time_s, time_s, name))
        if side and kind in _CONTACTS | _LIFTS:
            gait.setdefault(side, []).append((labels[-1].start_s, kind in _CONTACTS))
    phases = [phase for side, own in gait.items() for phase in _phases(side, own)]
    if phases:
        file.note(f"{file.path}: {MADE_PHASES}")
    return labels + phases
