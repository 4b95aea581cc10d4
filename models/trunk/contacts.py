"""From a sensor to its bouts of initial contacts."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.trunk import steps
from stridemark.models.trunk.facing import facing_at
from stridemark.models.trunk.levelling import along, levelled
from stridemark.models.trunk.sensor import RATE_HZ, Piece, pieces_of
from stridemark.models.trunk.sides import LONGEST_PAUSE_S, SHORTEST_STEP_S, steps_and_sides

_FEWEST_STEPS = 4
_LEAST_USUAL_LOAD_M_S2 = 0.5
"""A bout has so many steps, whose humps are mostly so high. Less is a shift of weight."""
_CLEAR_SWAY_M_S2 = 1.0
"""So much sway makes a side about three quarters clear."""
_FIRM_LOAD_M_S2 = 1.2
_RHYTHM_SLACK = 0.7
"""A step's rhythm is doubtful if its time differs from that a stride away by this logarithm."""
_LEAST_CONFIDENCE = 0.2
_MOST_CONFIDENCE = 0.97


class Contact(NamedTuple):
    """An initial contact of the side `LEFT` or `RIGHT`, with the height of its hump in m/s².

    `side_fit` is how well the signals agree with that side, from -1 to 1, and `clarity` is that
    of the forward direction.
    """

    time_s: float
    side: int
    load: float
    side_fit: float
    clarity: float


class Walking(NamedTuple):
    """The bouts of a sensor, and the time in which they were looked for."""

    bouts: list[list[Contact]]
    seen: list[Span]


def _contacts_in(piece: Piece) -> list[Contact]:
    movement = levelled(piece)
    humps = steps.humps_of(movement)
    if not len(humps.frames):
        return []
    facing = facing_at(movement, humps)
    landings = steps.contact_frames(movement, humps, facing.forward)
    times_s = (piece.start_s + landings / RATE_HZ).round(6)

    sways = along(steps.sways(movement, landings), facing.left)
    leftness = np.tanh(sways / _CLEAR_SWAY_M_S2)

    contacts = []
    indices, sides = steps_and_sides(times_s, humps.shares, leftness)
    for index, side in zip(indices.tolist(), sides.tolist(), strict=True):
        time_s = float(times_s[index])
        if piece.core[0] <= time_s < piece.core[1]:
            load = float(humps.heights[index])
            side_fit = side * float(leftness[index])
            contacts.append(Contact(time_s, side, load, side_fit, float(facing.clarity[index])))
    return contacts


def _in_runs(contacts: list[Contact]) -> list[list[Contact]]:
    """Split at each pause. A contact that two pieces both found is kept once."""
    runs: list[list[Contact]] = []
    last_s = -np.inf
    for contact in contacts:
        if contact.time_s - last_s > LONGEST_PAUSE_S:
            runs.append([])
        if contact.time_s - last_s >= SHORTEST_STEP_S / 2:
            runs[-1].append(contact)
            last_s = contact.time_s
    return runs


def _is_a_bout(run: list[Contact]) -> bool:
    if len(run) < _FEWEST_STEPS:
        return False
    return bool(np.median([contact.load for contact in run]) >= _LEAST_USUAL_LOAD_M_S2)


def walking_of(sensor: Stream) -> Walking:
    """Only the contacts are kept of each piece, so days of samples take little memory."""
    contacts = []
    seen = []
    for piece in pieces_of(sensor):
        contacts += _contacts_in(piece)
        seen.append(piece.core)
    return Walking(list(filter(_is_a_bout, _in_runs(contacts))), spans.union(seen))


def _rhythm(bout: list[Contact]) -> np.ndarray:
    """From 0 to 1, how alike the strides are that end and start at each contact.

    Strides are compared, not steps, since a limp is regular too. The ends have only one stride.
    """
    times_s = np.array([contact.time_s for contact in bout])
    strides_s = times_s[2:] - times_s[:-2]
    changes = np.full(len(bout), _RHYTHM_SLACK / 2)
    changes[2:-2] = np.abs(np.log(strides_s[2:] / strides_s[:-2]))
    for index, (earlier, later) in enumerate(pairwise(bout)):
        if earlier.side == later.side:
            changes[index : index + 2] = _RHYTHM_SLACK
    return np.exp(-changes / _RHYTHM_SLACK)


def confidences(bout: list[Contact]) -> list[float]:
    """A contact is surer the firmer its step, the steadier the rhythm and the clearer its side."""
    firmness = np.tanh([contact.load / _FIRM_LOAD_M_S2 for contact in bout])
    side_fit = (1 + np.array([contact.side_fit for contact in bout])) / 2
    sureness = firmness * side_fit * _rhythm(bout)
    scaled = _LEAST_CONFIDENCE + (_MOST_CONFIDENCE - _LEAST_CONFIDENCE) * sureness
    return list(map(float, scaled.round(3)))
