"""Sensors that are put back turned, and steps that go backwards."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import SCHEMA, WALK, limbs, scored

from stridemark.datasets.labels import Annotation
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.models.preprocessing.grid import Grid
from stridemark.models.preprocessing.motion import read_motions, read_sagittal
from stridemark.models.starter.engine import Starter

RECORDING, TRUTH = simulate_subject(3, protocol=WALK * 2)
PAUSE = [x for x in TRUTH.track("left.activity") if x.name == "rest"][1]
PAUSE_S = sum(PAUSE.span) / 2


def with_feet(change):
    return replace(RECORDING, task="", streams=tuple(map(change, RECORDING.streams[:2])))


def turned_from(time_s, axis, degrees):
    def turned(stream):
        values = stream.values.copy()
        gravity = values[:100, :3].mean(axis=0)
        about = gravity / np.linalg.norm(gravity) if axis == "vertical" else np.array(axis)
        rotation = Rotation.from_rotvec(degrees * about, degrees=True)
        later = stream.times > time_s
        values[later] = rotation.apply(values[later].reshape(-1, 3)).reshape(-1, 6)
        return replace(stream, values=values)

    return with_feet(turned)


def labelled(recording, schema=SCHEMA):
    suggestions = list(Starter().suggest(limbs(recording, schema=schema)))
    labels = [label for suggestion in suggestions for label in suggestion.labels]
    return labels, " ".join(note for suggestion in suggestions for note in suggestion.notes)


@pytest.mark.parametrize(
    ("time_s", "axis", "degrees"),
    [
        (PAUSE_S, (1, 0, 0), 180),
        (PAUSE_S, (0, 1, 0), 90),
        (PAUSE_S, "vertical", 90),
        (PAUSE_S, "vertical", 180),
        (PAUSE.start_s - 6, (0.6, 0, 0.8), 120),
    ],
)
def test_a_sensor_that_is_put_back_turned(time_s, axis, degrees):
    labels, notes = labelled(turned_from(time_s, axis, degrees))
    assert scored(labels, TRUTH)["effort"] < 0.05
    bouts = [x for x in labels if x.track.endswith("activity")]
    assert sum(x.duration_s for x in bouts if x.name not in ("rest", "walk")) < 2  # A stride.
    assert "sim03-1 (left)" in notes


def test_the_tiles_signal_is_upright_on_both_sides_of_a_remounting():
    [left, _] = limbs(turned_from(PAUSE_S, (1, 0, 0), 180))
    grid = Grid(left.span, 100)
    middles = [sum(x.span) / 2 for x in TRUTH.track("left.phase") if x.name == "swing"]
    assert (read_sagittal(left, grid)[grid.frames_at(np.array(middles))] > 0.5).all()


def test_other_activities_are_no_remounting():
    recording, _ = simulate_subject(1)
    assert [motion.remounted_s for motion in read_motions(limbs(recording), 100)] == [(), ()]
    assert "seem" not in labelled(recording)[1]


def test_walking_backwards_after_walking_forwards():
    end_s = RECORDING.span[1]

    def backwards(stream):
        values = stream.values.copy()
        later = stream.times > PAUSE_S
        values[later] = values[later][::-1] * [1, 1, 1, -1, -1, -1]
        return replace(stream, values=values)

    def mirrored(x):
        if x.start_s < PAUSE_S:
            return x
        return replace(x, start_s=PAUSE_S + end_s - x.end_s, end_s=PAUSE_S + end_s - x.start_s)

    phases = [mirrored(x) for x in TRUTH.labels if x.track.endswith("phase")]
    labels, notes = labelled(with_feet(backwards))
    assert scored(labels, Annotation(phases, TRUTH.reviewed))["effort"] < 0.05
    assert "seem to go backwards" in notes


def test_an_axis_that_the_schema_sets_is_never_turned_round():
    schema = replace(SCHEMA, sagittal_axes={"*": "gyr_y"})
    labels, notes = labelled(with_feet(lambda stream: stream), schema)
    assert "other way round" not in notes
    assert scored(labels, TRUTH)["effort"] > 0.5
