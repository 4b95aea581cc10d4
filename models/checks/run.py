"""Running the checks on one subject's suggestions."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from stridemark.datasets.labels import Label, clip
from stridemark.datasets.signals import OPPOSITE
from stridemark.models.checks import labels, pairs, sensors
from stridemark.models.checks.evidence import RATE_HZ, Evidence
from stridemark.models.engine import Engine, Limb, Place, Suggestion, Suspicion
from stridemark.models.preprocessing.motion import is_on_a_leg, shared_motions

_OF_ONE_SENSOR = (
    sensors.too_low_a_rate,
    sensors.dead_channels,
    sensors.frozen_values,
    sensors.wrong_units,
    sensors.lost_samples,
    sensors.half_a_sole,
    sensors.upside_down,
)


def _sensor_fault(evidence: Evidence) -> Suspicion | None:
    for check in _OF_ONE_SENSOR:
        if suspicion := check(evidence):
            return suspicion
    return None


def _findings(
    evidence: Evidence, other_foot: Evidence | None, has_phases: bool
) -> Iterator[Suspicion | None]:
    """Causes come before their signs, so the first thing found is the likeliest to help."""
    if other_foot is not None:
        yield pairs.one_file_twice(evidence, other_foot)
    yield _sensor_fault(evidence)
    yield pairs.insole_out_of_step(evidence, other_foot)
    if not has_phases:
        return
    yield labels.impossible_gait(evidence)
    if other_foot is not None:
        between = pairs.feet_out_of_step(evidence, other_foot) or pairs.one_foot_alone(
            evidence, other_foot
        )
        if between and not _sensor_fault(other_foot):
            yield between
    yield labels.swings_off_the_movement(evidence)
    yield labels.rhythm_without_swings(evidence)


def _as_they_will_stand(limb: Limb, suggested: Sequence[Label]) -> list[Label]:
    """The reviewed labels, and the suggested ones around them."""
    standing = list(limb.known.labels)
    for role in ("activity", "phase"):
        track = limb.track(role)
        on_the_track = [label for label in suggested if label.track == track]
        if limb.reviewed(role):
            on_the_track = clip(on_the_track, limb.unreviewed(role))
        standing += on_the_track
    return standing


def checked(
    suggestions: Sequence[Suggestion],
    engine: Engine,
    limbs: Sequence[Limb],
    stored_labels: Callable[[Limb], Sequence[Label]] = lambda limb: limb.known.labels,
) -> list[Suggestion]:
    """Each of a subject's suggestions, with the first thing about it that makes no sense.

    That takes the place of what the engine suspected, which it most likely explains. `limbs` are
    all the subject's. A foot that got no suggestion is compared by its `stored_labels`.
    """
    if not suggestions:
        return []
    suggested: dict[Place, list[Label]] = {}
    for suggestion in suggestions:
        suggested.setdefault(suggestion.limb.place, []).extend(suggestion.labels)
    legs = [limb for limb in limbs if is_on_a_leg(limb)]
    motions = dict(zip(legs, shared_motions(legs, RATE_HZ), strict=True))
    by_place = {limb.place: limb for limb in limbs}
    for suggestion in suggestions:  # A foot that a stream with no side served.
        foot = suggestion.limb
        if any(stream.side != foot.side for stream in foot.streams):
            by_place[foot.place] = foot
        by_place.setdefault(foot.place, foot)

    def evidence_of(limb: Limb) -> Evidence:
        if limb.place not in suggested:
            return Evidence(limb, stored_labels(limb), [], motions.get(limb))
        standing = _as_they_will_stand(limb, suggested[limb.place])
        return Evidence(limb, standing, engine.streams_read(limb), motions.get(limb))

    results = []
    by_recording = groupby(suggestions, lambda suggestion: suggestion.limb.recording.name)
    for recording, same_recording in by_recording:
        sides = {
            side: evidence_of(limb) for (name, side), limb in by_place.items() if name == recording
        }
        for suggestion in same_recording:
            limb = suggestion.limb
            other_foot = sides.get(OPPOSITE[limb.side]) if limb.side else None
            has_phases = limb.track("phase") in suggestion.tracks
            findings = _findings(sides[limb.side], other_foot, has_phases)
            if first := next(filter(None, findings), None):
                suggestion = replace(suggestion, suspicions=[first])
            results.append(suggestion)
    return results
