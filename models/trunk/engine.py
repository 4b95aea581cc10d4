"""The engine that gives a first batch from the lower back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.labels import Label, in_order
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.activity_names import allowed_in, namesake
from stridemark.models.engine import Engine, Limb, Suggestion, Suspicion
from stridemark.models.trunk.contacts import Contact, Walking, confidences, walking_of
from stridemark.models.trunk.sensor import (
    is_above_the_waist,
    sensor_of,
    sensor_problem,
    shows_the_twist,
)
from stridemark.models.trunk.sides import LEFT, RIGHT

_EVENT_TRACKS = {LEFT: "left.gait_events", RIGHT: "right.gait_events"}
_BEFORE_A_BOUT_S = 0.4
_AFTER_A_BOUT_S = 0.2
"""A bout starts with the swing before its first contact, and ends once the last foot bears."""
_STEPS_TO_SUSPECT = 8
"""A shorter bout is often a shuffle, whose doubt shows in its contacts' confidence."""
_LEAST_SIDE_FIT = 0.25
_LEAST_CLARITY = 0.15
_UNSEEN_WORTH_A_NOTE_S = 1.0
_NO_TOE_OFFS = (
    "No toe-offs are suggested, since a sensor on the trunk does not show them clearly. Any "
    "stepping is called walking, on stairs too, and all else rest."
)
_NO_FORWARD = (
    "The forward direction cannot be told from the trunk's movement, so left and right may be "
    "swapped. Check the sides, and that the sensor sat firmly on the lower back."
)
_NO_SIDES = (
    "The trunk hardly sways with these steps, so their sides are a guess. Check that "
    "this is walking, and which foot lands first."
)


def _bout_span(bout: list[Contact]) -> Span:
    return round(bout[0].time_s - _BEFORE_A_BOUT_S, 6), round(bout[-1].time_s + _AFTER_A_BOUT_S, 6)


def _walk_name(limb: Limb, time_s: float) -> str:
    in_the_task = namesake("walk", allowed_in(limb.schema, limb.task_at(time_s)))
    return in_the_task or namesake("walk", limb.schema.names_in("activity")) or "walk"


def _activities(limb: Limb, walking: Walking) -> list[Label]:
    """Walking and rest. A gap gets neither."""
    track = limb.track("activity")
    walks = spans.intersect(map(_bout_span, walking.bouts), walking.seen)
    labels = [Label(track, *span, _walk_name(limb, sum(span) / 2)) for span in walks]
    for span in spans.subtract(walking.seen, walks):
        labels.append(Label(track, *span, limb.schema.rest_activity))
    return in_order(labels)


def _events(walking: Walking) -> list[Label]:
    events = []
    for bout in walking.bouts:
        for contact, confidence in zip(bout, confidences(bout), strict=True):
            track = _EVENT_TRACKS[contact.side]
            time_s = contact.time_s
            events.append(Label(track, time_s, time_s, "initial_contact", confidence=confidence))
    return events


def _suspicions(walking: Walking) -> list[Suspicion]:
    """The long bouts whose sides are not to be trusted; or any such, if there is no long one."""
    long_bouts = [bout for bout in walking.bouts if len(bout) >= _STEPS_TO_SUSPECT]
    suspicions = []
    for bout in long_bouts or walking.bouts:
        if np.mean([contact.side_fit for contact in bout]) < _LEAST_SIDE_FIT:
            suspicions.append(Suspicion(_NO_SIDES, _bout_span(bout)))
        elif np.median([contact.clarity for contact in bout]) < _LEAST_CLARITY:
            suspicions.append(Suspicion(_NO_FORWARD, _bout_span(bout)))
    return suspicions


def _notes(limb: Limb, stream: Stream, walking: Walking) -> list[str]:
    notes = [_NO_TOE_OFFS]
    if is_above_the_waist(stream):
        notes.append(
            f"The rules are made for the lower back. From {stream.name}, contacts may come late "
            "or on the wrong side. Check a few."
        )
    elif not shows_the_twist(stream):
        notes.append(
            f"{stream.name} has no gyroscope with three axes and known units, so the sides are "
            "told from its accelerometer alone. In shuffling gait they may be swapped."
        )
    unseen_s = spans.total(spans.subtract([stream.span], walking.seen))
    if unseen_s >= _UNSEEN_WORTH_A_NOTE_S:
        notes.append(f"{unseen_s:.0f} s of {limb.title} got no labels, as samples are missing.")
    if not walking.bouts:
        notes.append(f"No walking was found in {limb.title}.")
    return notes


@dataclass(frozen=True)
class LowerBack(Engine):
    """Walking bouts, and initial contacts with their side, from one IMU on the trunk.

    It needs no labels and no gyroscope, and finds the body's axes itself. It suggests no toe-offs.
    """

    def problem(self, limb: Limb) -> str | None:
        """An accelerometer with three axes that feels gravity is needed."""
        return sensor_problem(limb)

    def streams_read(self, limb: Limb) -> list[Stream]:
        """The IMU nearest to the lower back."""
        sensor = sensor_of(limb)
        return [sensor] if sensor else []

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        """For each limb, its activities and then both feet's contacts."""
        event_tracks = list(_EVENT_TRACKS.values())
        for limb in limbs:
            sensor = sensor_of(limb)
            if sensor is None or not limb.unreviewed("activity", *event_tracks):
                continue
            walking = walking_of(sensor)
            yield Suggestion(limb, [limb.track("activity")], _activities(limb, walking))
            yield Suggestion(
                limb,
                event_tracks,
                _events(walking),
                "events",
                notes=_notes(limb, sensor, walking),
                suspicions=_suspicions(walking),
            )
