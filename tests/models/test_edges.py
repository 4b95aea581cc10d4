from dataclasses import replace

import numpy as np
import pytest
from benchmarks.recordings import moticon_errors
from support import WALK, blind, labels_by, limbs, scored

from stridemark.datasets import Channel, Recording, Stream
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.models.doubts import CONFIDENT
from stridemark.models.edges.engine import PressureEdges

RECORDING, TRUTH = simulate_subject(4, protocol=(WALK[1], WALK[1], ("walking", "rest", 2)))


def effort_with(change):
    recording = replace(RECORDING, streams=tuple(map(change, RECORDING.streams[2:])))
    return scored(labels_by(PressureEdges(), blind(recording, TRUTH)), TRUTH)["effort"]


def test_activities_come_from_the_tasks():
    recording, truth = simulate_subject(1)
    labels = labels_by(PressureEdges(), blind(recording, truth))
    assert scored(labels, truth)["effort"] < 0.06
    for expected in (x for x in truth.track("left.activity") if x.name != "rest"):
        middle = (expected.start_s + expected.end_s) / 2
        here = [x for x in labels if x.track == expected.track and x.start_s <= middle < x.end_s]
        assert [x.name for x in here] == [expected.name]


@pytest.mark.parametrize("sensors", [[0, 4], [0, 2, 4], [0, 1, 2, 3, 4] * 4])
def test_any_number_of_sensors(sensors):
    def picked(stream):
        channels = tuple(stream.channels[i] for i in sensors)
        return replace(stream, values=stream.values[:, sensors], channels=channels)

    assert effort_with(picked) < 0.03


def test_a_single_force_channel():
    def summed(stream):
        channel = replace(stream.channels[0], quantity="force")
        return replace(stream, values=stream.values.sum(1, keepdims=True), channels=(channel,))

    assert effort_with(summed) < 0.03


def test_drift_lost_packets_and_dead_sensors():
    def worn(stream):
        random = np.random.default_rng(1)
        values = stream.values + np.outer(
            np.linspace(0, 1, len(stream.values)), [60, 20, 50, 0, 45]
        )
        values[:, 1], values[:, 2] = 17, np.nan
        keep = random.random(len(values)) > 0.05
        return replace(stream, timestamps=stream.timestamps[keep], values=values[keep])

    assert effort_with(worn) < 0.03


def test_standing_still_is_rest():
    recording, _ = simulate_subject(1, protocol=[("walking", "rest", 2)] * 8)
    assert {x.name for x in labels_by(PressureEdges(), limbs(recording))} == {"rest"}


def with_insoles(recording, change):
    streams = [change(s) if s.columns("pressure") else s for s in recording.streams]
    return replace(recording, streams=tuple(streams))


def swings_of(recording, side="left", **settings):
    labels = labels_by(PressureEdges(**settings), limbs(recording))
    return [x for x in labels if (x.track, x.name) == (f"{side}.phase", "swing")]


def test_sensors_that_unload_slowly_and_are_noisy_when_unloaded():
    def cheap(stream):
        values = stream.values[:, [0, 4]].copy()
        for row in range(1, len(values)):
            values[row] = np.maximum(values[row], 0.85 * values[row - 1])
        values += np.random.default_rng(0).normal(0, 5, values.shape)
        return replace(stream, values=values, channels=stream.channels[::4])

    assert effort_with(cheap) < 0.1


def test_a_treadmills_force_vector_may_point_down():
    def plate(stream):
        channels = tuple(Channel(f"F{axis}", "force", "N") for axis in "xyz")
        total = stream.values.sum(axis=1)
        values = np.column_stack([0.3 * np.gradient(total), 0.05 * total, -total])
        return replace(stream, values=values, channels=channels)

    assert effort_with(plate) < 0.03


def test_plates_in_a_floor_give_their_stances():
    times = np.arange(6000) / 1000

    def plate(name, start):
        force = 700 * np.sin(np.pi * np.clip((times - start) / 0.7, 0, 1)).clip(0) ** 0.5
        return Stream(name, times, force[:, None], (Channel("Fz", "force", "N"),))

    recording = Recording("r", "s", "", (plate("plate1", 2), plate("plate2", 2.55)))
    [found] = PressureEdges().suggest(limbs(recording))
    assert np.abs(np.array([x.span for x in found.labels]) - [[2, 2.7], [2.55, 3.25]]).max() < 0.025
    assert [x.extra["plate"] for x in found.labels] == ["plate1", "plate2"] and found.notes


def standing_with_dips(sides, slope_s):
    """After a walk, the load on some feet goes to nothing for a moment, with no movement."""
    recording, _ = simulate_subject(4, protocol=(WALK[1], *[("walking", "rest", 2)] * 5))
    middle = recording.span[1] - 4

    def dipped(stream):
        kept = np.clip((np.abs(stream.times - middle) - 0.3) / slope_s, 0, 1)
        return (
            replace(stream, values=stream.values * kept[:, None])
            if stream.side in sides
            else stream
        )

    return with_insoles(recording, dipped), middle


@pytest.mark.parametrize(
    ("sides", "use_imu", "is_swing"),
    [(["left"], False, True), (["left"], True, False), (["left", "right"], False, False)],
)
def test_a_shift_of_weight_and_sitting_down_are_no_swings(sides, use_imu, is_swing):
    recording, middle = standing_with_dips(sides, slope_s=0.25)
    found = swings_of(recording, use_imu=use_imu)
    assert any(x.start_s < middle < x.end_s for x in found) == is_swing


def test_where_pressure_and_the_imu_disagree_there_is_a_doubt():
    true = [x for x in TRUTH.track("left.phase") if x.name == "swing"]
    stuck, late = true[5], true[9]

    def faulty(stream):
        values = stream.values.copy()
        for start, end in (
            (stuck.start_s - 0.2, stuck.end_s + 0.2),
            (late.start_s - 0.2, late.start_s + 0.16),
        ):
            values[(stream.times > start) & (stream.times < end)] = values.max(axis=0) / 2
        return replace(stream, values=values)

    [left, _] = PressureEdges().suggest(limbs(with_insoles(RECORDING, faulty)))
    [hint] = left.hints
    assert np.allclose(hint.span, stuck.span, atol=0.06)
    [unsure] = [x for x in left.labels if x.name == "swing" and x.confidence < CONFIDENT]
    assert unsure.end_s == pytest.approx(late.end_s, abs=0.03) and unsure.end_confidence > CONFIDENT


@pytest.mark.real_data
def test_contacts_agree_with_moticons():
    toe_offs, contacts = moticon_errors()
    assert len(toe_offs) == len(contacts) == 8
    assert abs(toe_offs.mean()) <= 0.03 and np.abs(contacts).max() <= 0.03


def test_hundreds_of_dead_cells_beside_live_ones():
    def with_dead_cells(stream):
        values = np.column_stack([stream.values, np.zeros((len(stream.values), 600))])
        return replace(stream, values=values, channels=stream.channels[:1] * values.shape[1])

    assert effort_with(with_dead_cells) < 0.03


def test_a_fine_grid_of_cells_that_each_bear_little():
    def as_grid(stream):
        gains = np.random.default_rng(0).uniform(-1, 1, 900).clip(0) / 45
        values = stream.values.repeat(180, axis=1) * gains
        return replace(stream, values=values, channels=stream.channels[:1] * 900)

    assert effort_with(as_grid) < 0.03


def force_of(stream):
    """An insole's sum, which is zero in the air."""
    total = stream.values.sum(axis=1, keepdims=True)
    newtons = np.where(total > 60, total - 20, 0)
    return replace(stream, values=newtons, channels=(Channel("force", "force", "N"),))


@pytest.mark.parametrize("rows_left_out", [False, True])
def test_cells_that_are_empty_while_the_foot_is_in_the_air(rows_left_out):
    def empty_in_the_air(stream):
        force = force_of(stream)
        loaded = force.values[:, 0] > 0
        if rows_left_out:
            return replace(force, timestamps=force.timestamps[loaded], values=force.values[loaded])
        return replace(force, values=np.where(loaded[:, None], force.values, np.nan))

    assert effort_with(empty_in_the_air) < 0.03
    recording = replace(RECORDING, streams=tuple(map(empty_in_the_air, RECORDING.streams[2:])))
    [left, _] = PressureEdges().suggest(limbs(recording))
    assert any("in the air" in note for note in left.notes)


def test_samples_that_are_lost_under_load_are_no_swings():
    stances = [x for x in TRUTH.track("left.phase") if x.name == "stance"][2:12:3]

    def with_holes(stream):
        values = stream.values.copy()
        for stance in stances:
            values[np.abs(stream.times - sum(stance.span) / 2) < 0.18] = np.nan
        return replace(stream, values=values)

    found = swings_of(with_insoles(RECORDING, with_holes), use_imu=False)
    middles = [sum(stance.span) / 2 for stance in stances]
    assert len(found) > 20
    assert not [x for x in found for middle in middles if x.start_s < middle < x.end_s]
