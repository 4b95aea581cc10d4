"""Which foot made each contact on a force plate, and whether the plate saw its whole stance.

No plate's place in the room is needed. A plate that bears one whole stance is loaded just while
that foot's markers stand, and with the body's weight; no other contact fits both ends.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans, units
from stridemark.datasets.labels import Label
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span

Kind = Literal["clean", "partial", "shared"]
PLATE = "plate"
"""A foot's track of its contacts on force plates."""

COLOURS = {"clean": "#009E73", "partial": "#E69F00", "shared": "#CC79A7"}

_LOADED_N = 20.0
_LOADED_SHARE = 0.025
"""Of the peak, for a force in a unit that is not known."""
_LOADED_IN_NOISE = 5.0
_LEAST_PEAK_N = 100.0
_LEAST_PEAK_SHARE = 0.12
_SMOOTHING_S = 0.002
_SHORTEST_S = 0.05
_SAME_EVENT_S = 0.06
"""A plate's event and the markers' lie so near, if they are the same."""
_WHOLE_WEIGHT = 0.75
"""A foot that is wholly on a plate gives this share of the other whole contacts' peak."""
_CARRIES_IN_PEAKS = 0.5
"""And on average this share of its own peak; one that rolls onto the plate late gives less."""
_SHARED_S = 0.1
"""A foot has a part in a contact if it alone stands for so long during it."""


@dataclass(frozen=True)
class Contact:
    """A plate's loading. An end that is cut is only where the plate's data end."""

    plate: str
    span: Span
    peak: float
    mean: float
    is_cut: tuple[bool, bool]


class Stance(NamedTuple):
    """A foot's time on the ground by its markers; an end that was not seen is infinite."""

    side: str
    span: Span


class Assigned(NamedTuple):
    """A contact, and one stance that has a part in it."""

    contact: Contact
    stance: Stance
    kind: Kind


def clean_times(on_plates: Iterable[Label]) -> list[float]:
    """The ends of the clean contacts among the labels of a foot's track of plates."""
    return [time_s for label in on_plates if label.name == "clean" for time_s in label.span]


def plates_among(streams: Iterable[Stream]) -> list[Stream]:
    """The streams with a force and no pressure."""
    return [
        stream for stream in streams if stream.columns("force") and not stream.columns("pressure")
    ]


def _vertical_force(plate: Stream) -> np.ndarray:
    """The component that varies most, or else the sum of the sensors; positive under a load."""
    columns = plate.columns("force")
    forces = np.nan_to_num(plate.read()[:, columns].astype(float))
    has_axes = any(units.axis_of(plate.channels[column].name) for column in columns)
    if has_axes or len(columns) == 3:
        force = forces[:, forces.std(axis=0).argmax()]
    else:
        force = forces.sum(axis=1)
    low, high = np.percentile(force, [0.5, 99.5])
    return -force if -low > abs(high) else force


def contacts_on(plate: Stream) -> list[Contact]:
    """Where the force is over the usual 20 N, or clear of the noise if that is more."""
    smoothing = max(_SMOOTHING_S * plate.rate_hz, 0.1)
    force = ndimage.gaussian_filter1d(_vertical_force(plate), smoothing)
    highest = float(np.ptp(force))
    unloaded = force[force <= force.min() + _LEAST_PEAK_SHARE * highest]
    empty = float(np.median(unloaded))
    noise = 1.48 * float(np.median(np.abs(unloaded - empty)))
    force -= empty
    if plate.channels[plate.columns("force")[0]].unit == "N":
        loaded, least_peak = _LOADED_N, _LEAST_PEAK_N
    else:
        loaded, least_peak = _LOADED_SHARE * highest, _LEAST_PEAK_SHARE * highest
    times = np.asarray(plate.times)
    contacts = []
    for first, stop in spans.runs(force > max(loaded, _LOADED_IN_NOISE * noise)):
        is_cut = (first == 0, stop == len(force))
        span = (round(float(times[first]), 4), round(float(times[stop - 1]), 4))
        load = force[first:stop]
        if span[1] - span[0] >= _SHORTEST_S and load.max() >= least_peak:
            contacts.append(Contact(plate.name, span, load.max(), load.mean(), is_cut))
    return contacts


def _mismatch_s(contact: Contact, stance: Stance, end: int) -> float:
    """How far apart their starts are, or their ends; 0 if neither was seen there."""
    is_unseen = np.isinf(stance.span[end])
    if contact.is_cut[end] or is_unseen:
        return 0.0 if contact.is_cut[end] and is_unseen else np.inf
    return abs(contact.span[end] - stance.span[end])


def _fits_one_end(contact: Contact, stance: Stance) -> float:
    """The smaller mismatch of the ends that were seen."""
    seen = [_mismatch_s(contact, stance, end) for end in (0, 1) if not contact.is_cut[end]]
    return min(seen, default=np.inf)


def _alone_s(contact: Contact, stance: Stance, stances: Sequence[Stance]) -> float:
    """For how long during a contact a stance was the only one."""
    others = [other.span for other in stances if other.side != stance.side]
    return spans.total(spans.subtract(spans.intersect([contact.span], [stance.span]), others))


def _assigned(contact: Contact, stances: Sequence[Stance]) -> list[Assigned]:
    start_s, end_s = contact.span
    during = [stance for stance in stances if stance.span[0] < end_s and start_s < stance.span[1]]
    for stance in during:
        fits = max(_mismatch_s(contact, stance, 0), _mismatch_s(contact, stance, 1))
        if fits <= _SAME_EVENT_S and not all(contact.is_cut):
            return [Assigned(contact, stance, "clean")]
    parts = [
        stance
        for stance in during
        if _fits_one_end(contact, stance) <= _SAME_EVENT_S
        or _alone_s(contact, stance, during) >= _SHARED_S
    ]
    holders = [
        stance
        for stance in parts
        if stance.span[0] - _SAME_EVENT_S <= start_s and end_s <= stance.span[1] + _SAME_EVENT_S
    ]
    if holders:
        nearest = min(holders, key=lambda stance: _fits_one_end(contact, stance))
        return [Assigned(contact, nearest, "partial")]
    kind: Kind = "shared" if len(parts) > 1 else "partial"
    return [Assigned(contact, stance, kind) for stance in parts]


def _with_light_ones_partial(assigned: Sequence[Assigned]) -> list[Assigned]:
    """A foot on a plate's long edge loads it for the whole stance, with part of the weight."""
    whole = [part for part in assigned if part.kind == "clean" and not any(part.contact.is_cut)]
    if not whole:
        return list(assigned)
    usual_peak = np.percentile([part.contact.peak for part in whole], 75)
    checked = []
    for part in assigned:
        contact = part.contact
        is_light = contact.peak < _WHOLE_WEIGHT * usual_peak
        is_light |= contact.mean < _CARRIES_IN_PEAKS * contact.peak
        if part.kind == "clean" and is_light and not any(contact.is_cut):
            part = part._replace(kind="partial")
        checked.append(part)
    return checked


def _with_split_stances_partial(assigned: Sequence[Assigned]) -> list[Assigned]:
    """A stance that has a part in two contacts was not wholly on either plate."""
    counts = Counter(part.stance for part in assigned)
    return [
        part._replace(kind="partial") if part.kind == "clean" and counts[part.stance] > 1 else part
        for part in assigned
    ]


def assign(plates: Sequence[Stream], stances: Sequence[Stance]) -> tuple[list[Assigned], int]:
    """Give the plates' contacts to both feet's stances, and count those that fit none."""
    starts, ends = np.reshape([stance.span for stance in stances], (-1, 2)).T
    assigned = []
    strays = 0
    for plate in plates:
        for contact in contacts_on(plate):
            near = np.flatnonzero((starts < contact.span[1]) & (ends > contact.span[0]))
            parts = _assigned(contact, [stances[index] for index in near.tolist()])
            assigned += parts
            strays += not parts
    return _with_split_stances_partial(_with_light_ones_partial(assigned)), strays
