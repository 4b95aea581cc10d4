"""Labelling from some streams alone, and both feet from a stream that has no side."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from stridemark.datasets.errors import listing
from stridemark.datasets.markers.names import FEET
from stridemark.datasets.signals import Stream
from stridemark.models.engine import Limb, Suggestion, Wrapper
from stridemark.models.preprocessing.motion import inertial_streams, source_of


def _by_recording(limbs: Sequence[Limb]) -> Iterator[list[Limb]]:
    for _, together in groupby(limbs, lambda limb: limb.recording.name):
        yield list(together)


def _with_only(together: Sequence[Limb], streams: Sequence[Stream]) -> list[Limb]:
    """One recording's limbs, as if it had no other streams."""
    first = together[0]
    if len(streams) == len(first.recording.streams):
        return list(together)
    recording = replace(first.recording, streams=tuple(streams))
    by_side = {limb.side: limb for limb in together}
    sides = list(dict.fromkeys(stream.side for stream in streams))
    if len(sides) > 1 and "" not in by_side:
        sides = [side for side in sides if side]
    return [replace(by_side.get(side, first), recording=recording, side=side) for side in sides]


def on_streams(limbs: Sequence[Limb], names: Collection[str]) -> list[Limb]:
    """The limbs that the named streams make up; with no names, all as they are."""
    if not names:
        return list(limbs)
    narrowed = []
    for together in _by_recording(limbs):
        streams = [stream for stream in together[0].recording.streams if stream.name in names]
        narrowed += _with_only(together, streams)
    return narrowed


def shared_imu(limb: Limb) -> list[Stream]:
    """The streams of the recording's IMU that has no side, if it has a gyroscope."""
    shared = replace(limb, side="")
    return inertial_streams(shared) if source_of(shared, "angular_velocity") else []


def _as_feet(together: Sequence[Limb], sides: Collection[str]) -> list[Limb]:
    """Some feet, served by the IMU that has no side; nothing if a side has an IMU of its own."""
    streams = together[0].recording.streams
    has_its_own = any(stream.side and stream.columns("angular_velocity") for stream in streams)
    imu = shared_imu(together[0])
    if has_its_own or not imu:
        return []
    if all(limb.side in sides for limb in together) and len(imu) == len(streams):
        return list(together)
    recording = replace(together[0].recording, streams=tuple(imu))
    by_side = {limb.side: limb for limb in together}
    return [
        replace(by_side.get(side, together[0]), recording=recording, side=side) for side in sides
    ]


def labelled_feet(limb: Limb) -> list[str]:
    """The feet of a limb's recording that have reviewed activities or phases."""
    feet = [replace(limb, side=side) for side in FEET]
    return [foot.side for foot in feet if foot.ranges("phase") or foot.ranges("activity")]


def limbs_to_learn_from(limbs: Sequence[Limb], names: Collection[str] = ()) -> list[Limb]:
    """Each limb with its own IMU; but labelled feet that have none, with the one beside them."""
    teaching = []
    for together in _by_recording(on_streams(limbs, names)):
        teaching += _as_feet(together, labelled_feet(together[0])) or together
    return teaching


@dataclass(frozen=True)
class AsTrained(Wrapper):
    """Gives `engine` the `streams` that its model was trained on, for the `feet` that they served.

    With no `streams`, it reads any.
    """

    streams: tuple[str, ...]
    feet: tuple[str, ...]

    def limbs_to_label(self, limbs: Sequence[Limb]) -> list[Limb]:
        """A recording's only stream is read under any name, if the model's had no side either."""
        labelled = []
        for together in _by_recording(limbs):
            narrowed = on_streams(together, self.streams)
            if not narrowed and self.feet and len(together[0].recording.streams) == 1:
                narrowed = together if not together[0].recording.streams[0].side else []
            if narrowed:
                labelled += _as_feet(narrowed, self.feet) or narrowed
        return labelled

    def problem(self, limb: Limb) -> str | None:
        limbs = self.limbs_to_label([limb])
        if not limbs:
            return (
                f"it has no stream {listing(self.streams)}, which the model was trained on. Name "
                "the one to read in its place with --streams, or train again."
            )
        return self.engine.problem(limbs[0])

    def streams_read(self, limb: Limb) -> list[Stream]:
        served = [foot for foot in self.limbs_to_label([limb]) if limb.side in ("", foot.side)]
        return [stream for foot in served for stream in self.engine.streams_read(foot)]

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        suited = [limb for limb in self.limbs_to_label(limbs) if not self.engine.problem(limb)]
        return self.engine.suggest(suited)
