from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from ideal_foot import CHANNELS, DOWN, LEVEL, UP, foot
from support import SCHEMA, labels_by, limbs

from stridemark.datasets import Recording, Stream
from stridemark.datasets.labels import Annotation, names_at
from stridemark.datasets.schema.values import LabelSpec
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.models.paths import strides
from stridemark.models.paths.activities import decided_together
from stridemark.models.paths.doubts import path_doubts
from stridemark.models.paths.strides import paths_of
from stridemark.models.paths.turns import Turns
from stridemark.models.paths.views import from_above, side_view
from stridemark.models.rules import Segment, as_suggestion, join
from stridemark.models.starter.engine import Starter


def limb_of(*streams):
    return limbs(Recording("r", "s", "", streams))[0]


def test_a_known_way_is_found_however_the_sensor_sits():
    steps = [LEVEL, UP, DOWN, (0.4, 0, 60), (0.3, 0, -45), LEVEL]
    for mounting in ((0, 0, 0), (0.3, -1.1, 2.0), (3.0, 0.2, 0.0)):
        stream, swings = foot(steps, mounting=mounting)
        figures = paths_of(limb_of(stream), swings).figures
        assert np.column_stack(list(figures.values())) == pytest.approx(
            np.array(steps), abs=0.05, rel=0.01
        )
        assert figures["length_m"] == pytest.approx(np.array(steps)[:, 0], abs=0.005)


def test_the_sensors_may_be_two_streams_at_two_rates():
    stream, swings = foot([LEVEL] * 3)
    acc = Stream("left_foot_acc", stream.timestamps[::2], stream.values[::2, :3], CHANNELS[:3])
    gyr = Stream("left_foot_gyr", stream.timestamps, stream.values[:, 3:], CHANNELS[3:])
    assert paths_of(limb_of(acc, gyr), swings).figures["length_m"] == pytest.approx(1.2, abs=0.02)


def test_a_square_closes_from_above_and_a_stair_rises_from_the_side():
    stream, swings = foot([LEVEL, (1.2, 0, 90)] * 4 + [UP])
    places = from_above(paths_of(limb_of(stream), swings))
    assert places[[2, 4, 8]] == pytest.approx(np.array([[2.4, 0], [2.4, 2.4], [0, 0]]), abs=0.05)
    view = side_view(limb_of(stream), swings, 8)
    assert (view.forward_m[-1], view.up_m[-1]) == pytest.approx(UP[:2], abs=0.01)


def with_values(stream, change):
    return replace(stream, values=change(stream.values.copy()))


def emptied(values):
    values[430:460] = np.nan
    return values


FAULTS = {
    strides.ON_A_SHANK: lambda x: replace(x, name="left_shank"),
    strides.NO_IMU: lambda x: replace(x, name="left_wrist"),
    strides.NO_ACCELEROMETER: lambda x: replace(x, values=x.values[:, 3:], channels=CHANNELS[3:]),
    strides.NO_GRAVITY: lambda x: with_values(x, lambda v: v - np.r_[v[0, :3], 0, 0, 0]),
    strides.TOO_SLOW: lambda x: replace(x, timestamps=x.timestamps[::16], values=x.values[::16]),
    strides.GAP: lambda x: with_values(x, emptied),
    strides.NEVER_STILL: lambda x: with_values(x, lambda v: v + np.array([0, 0, 0, 0, 2.5, 0])),
    strides.GYROSCOPE_CLIPS: lambda x: with_values(
        x, lambda v: np.c_[v[:, :3], v[:, 3:].clip(-4.4, 4.4)]
    ),
    strides.ACCELEROMETER_CLIPS: lambda x: with_values(x, lambda v: v.clip(-19.6, 19.6)),
    strides.CONTRADICTION: lambda x: with_values(x, lambda v: v * [1, 1, 1, -1, -1, -1]),
}


@pytest.mark.parametrize("reason", FAULTS)
def test_no_length_is_given_where_it_cannot_be_trusted(reason):
    stream, swings = foot([LEVEL] * 3)
    paths = paths_of(limb_of(FAULTS[reason](stream)), swings)
    assert paths.reasons[1] == reason and np.isnan(paths.figures["length_m"][1])
    if reason == strides.GAP:
        assert np.isfinite(paths.figures["length_m"][[0, 2]]).all()


def test_a_swing_that_goes_nowhere_and_a_doubled_stride_are_doubts():
    steps = [LEVEL] * 3 + [(0.01, 0, 0)] + [LEVEL] * 3 + [(0.01, 0, 50)] + [LEVEL] * 7
    stream, swings = foot(steps)
    swings[11, 1] = swings[12, 1]
    swings = np.delete(swings, 12, axis=0)
    doubts = list(path_doubts("left.phase", swings, paths_of(limb_of(stream), swings)))
    assert [doubt.span for doubt in doubts] == [tuple(swings[3]), tuple(swings[11])]
    assert "goes nowhere" in doubts[0].reason and "twice its neighbours'" in doubts[1].reason


WITH_DIRECTIONS = replace(
    SCHEMA,
    labels=SCHEMA.labels
    | {
        "activity": SCHEMA.labels["activity"]
        | {name: LabelSpec(name, phases=("swing", "stance")) for name in ("upstairs", "downstairs")}
    },
)


def decided(steps, left, right=None, schema=SCHEMA, change=lambda x: x, task="", is_starter=True):
    """The first letters of each foot's activities, from those that an engine gave its swings."""
    names = {name[0]: name for name in schema.labels["activity"] if name not in ("rest", "sit")}
    feet = [foot(steps, f"{side}_foot", late_s) for side, late_s in (("left", 0), ("right", 0.5))]
    recording = Recording("r", "s", task, tuple(change(stream) for stream, _ in feet))
    suggestions = []
    for limb, (_, swings), letters in zip(
        limbs(recording, schema=schema), feet, (left, right or left), strict=True
    ):
        segments = []
        for (start, end), letter in zip(swings.tolist(), letters, strict=True):
            segments.append(Segment(start, end, names[letter], "swing"))
            segments.append(Segment(end, start + 1, names[letter], "stance"))
        suggestions.append(as_suggestion(limb, join(segments[:-1])))
    results = list(decided_together(iter(suggestions), is_starter=is_starter))
    letters = []
    for result, (_, swings) in zip(results, feet, strict=True):
        bouts = [label for label in result.labels if label.track.endswith("activity")]
        letters.append("".join(name[0] for name in names_at(bouts, swings.mean(axis=1), "")))
    return letters, [note for result in results for note in result.notes]


def test_steps_that_do_not_climb_are_not_stairs_unless_the_task_says_so():
    assert decided([(0.5, 0, 0)] * 8, "s" * 8) == (["w" * 8] * 2, [])
    assert decided([(0.5, 0, 0)] * 8, "s" * 8, task="climbing")[0] == ["s" * 8] * 2


def test_stairs_take_their_direction_within_a_stride_where_there_are_names_for_it():
    steps = [LEVEL] * 4 + [UP] * 4 + [LEVEL] * 2 + [DOWN] * 4
    assert decided(steps, "wwwwwsssssssss", schema=WITH_DIRECTIONS)[0] == ["wwwwuuuuwwdddd"] * 2
    assert decided(steps, "wwwwwsssssssss")[0] == ["wwwwsssswwssss"] * 2


def test_the_feet_agree_and_do_not_flicker_but_follow_a_real_change():
    steps = [LEVEL] * 12
    assert decided(steps, "wwwrrwwwwwww")[0] == ["w" * 12] * 2
    assert decided(steps, "wwwwwwrrrrrr", "wrrwwwrrrwrr")[0] == ["wwwwwwrrrrrr"] * 2
    assert decided(steps, "wwwwwwwwwwww", "wwwwrrwwwwww", is_starter=False)[0] == ["w" * 12] * 2


def test_stairs_that_cannot_be_measured_are_walking_and_that_is_said():
    no_accelerometer = FAULTS[strides.NO_ACCELEROMETER]
    letters, notes = decided([UP] * 8, "s" * 8, change=no_accelerometer)
    assert letters == ["w" * 8] * 2 and "cannot be measured" in notes[0]
    letters, _ = decided([UP] * 8, "wwssssss", change=no_accelerometer, is_starter=False)
    assert letters == ["wwssssss"] * 2


def test_slow_steps_are_no_run():
    assert decided([(0.6, 0, 0)] * 8, "r" * 8)[0] == ["w" * 8] * 2


@cache
def climber():
    return simulate_subject(3, protocol=(("", "rest", 2), ("", "walk", 8), ("", "stairs", 8)))[0]


def test_the_starter_itself_names_the_direction():
    labels = labels_by(Starter(), limbs(climber(), schema=WITH_DIRECTIONS))
    assert {x.name for x in labels if x.track == "left.activity"} == {"rest", "walk", "upstairs"}


@pytest.mark.parametrize("name", ["left_foot", "left_shank", "lower_back"])
def test_turns_have_their_side_and_angle(name):
    steps = [LEVEL] * 4 + [(0.4, 0, 60)] * 3 + [LEVEL] * 5 + [(0.6, 0, -45)] * 2 + [LEVEL] * 4
    stream, _ = foot(steps, name, tipping=0.05 if name == "lower_back" else 0.8)
    [suggestion] = Turns().suggest([limb_of(stream)])
    assert [turn.name for turn in suggestion.labels] == ["turn_left", "turn_right"]
    angles = [float(turn.extra["angle_deg"]) for turn in suggestion.labels]
    assert angles == pytest.approx([180, -90], abs=10)
    assert suggestion.labels[0].span == pytest.approx((5, 7.5), abs=0.7)


def test_a_straight_walk_adds_no_track():
    stream, _ = foot([LEVEL] * 8)
    assert (
        list(Turns().suggest(limbs(Recording("r", "s", "", (stream,)), Annotation([], {})))) == []
    )
