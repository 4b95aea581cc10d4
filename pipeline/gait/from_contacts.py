"""Strides of feet that have initial contacts and no toe-offs, as the lower back gives."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stridemark.datasets import spans
from stridemark.datasets.analysis.strides import with_shares
from stridemark.datasets.formats.devices.events import is_contact
from stridemark.datasets.labels import TURNS, names_at
from stridemark.datasets.signals import OPPOSITE
from stridemark.datasets.store.stored_labels import StoredLabels
from stridemark.pipeline.cycle_review.track_labels import covered

_LONGEST_STRIDE_S = 3.0


def _contacts_s(stored: StoredLabels, side: str) -> np.ndarray:
    events = stored.labels(stored.schema.usual_track("gait_events", side))
    return np.array([event.start_s for event in events if is_contact(event.name)])


def _reviews(stored: StoredLabels, side: str, strides: np.ndarray) -> np.ndarray:
    track = stored.schema.usual_track("gait_events", side)
    if_reviewed = np.where(covered(strides, stored.seen(track)), "seen", "unseen")
    return np.where(covered(strides, stored.spans(track)), if_reviewed, "suggested")


def strides_between_contacts(stored: StoredLabels) -> Iterator[pd.DataFrame]:
    """Each foot's. The other foot must land just once in a stride, or a contact is missing."""
    contacts_s = {side: _contacts_s(stored, side) for side in OPPOSITE}
    if not all(len(times) for times in contacts_s.values()):
        return
    bouts = stored.labels(stored.schema.usual_track("activity", ""))
    turns = spans.union(turn.span for turn in stored.labels(TURNS))
    for side, times in contacts_s.items():
        strides = np.column_stack([times[:-1], times[1:]])
        starts, ends = strides.T
        others = contacts_s[OPPOSITE[side]]
        first_other = np.searchsorted(others, starts)
        lands_once = np.searchsorted(others, ends) - first_other == 1
        middles = strides.mean(axis=1)
        activities = np.array(names_at(bouts, middles, ""), dtype=object)
        figures = {
            "stride_s": ends - starts,
            "step_s": ends - others.take(first_other, mode="clip"),
        }
        rows = pd.DataFrame(
            {
                "side": side,
                "activity": activities,
                "start_s": starts,
                "end_s": ends,
                **with_shares(figures),
                "review": _reviews(stored, side, strides),
                "turning": spans.inside(middles, turns),
            }
        )
        is_moving = activities != stored.schema.rest_activity
        yield rows[lands_once & is_moving & (ends - starts <= _LONGEST_STRIDE_S)]
