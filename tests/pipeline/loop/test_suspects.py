"""A batch that went wrong says so, with the likely cause."""

from dataclasses import replace

import numpy as np
import pytest
import spoilt
from hypothesis import given, settings
from hypothesis import strategies as st
from spoilt import GYR, OF_IMUS, OF_INSOLES
from support import WALK, cli, cli_json, limbs, project_with, words_of

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.editing.editor import mark_spans
from stridemark.datasets.simulator.study import simulate_anyone, simulate_subject
from stridemark.models.checks.run import checked
from stridemark.models.edges.engine import PressureEdges
from stridemark.models.engine import Engine
from stridemark.models.starter.engine import Starter

RECORDING, TRUTH = simulate_subject(2, protocol=(WALK[0], ("walking", "walk", 24), WALK[2]))
NO_INSOLES, NO_IMUS = spoilt.without("pressure"), spoilt.without(GYR)


def spoilt_by(*changes):
    streams = RECORDING.streams
    for change in changes:
        streams = change(streams)
    return replace(RECORDING, streams=tuple(streams))


def reasons(recording, engine):
    usable = [limb for limb in limbs(recording) if engine.problem(limb) is None]
    suggestions = checked(list(engine.suggest(usable)), engine, limbs(recording))
    return " ".join(x.reason for suggestion in suggestions for x in suggestion.suspicions)


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ("rad/s given as deg/s", "unit is probably rad/s"),
        ("deg/s given as rad/s", "unit is probably deg/s"),
        ("the gyroscope's range set 4 times too low", "4 times too little"),
        ("the gyroscope's range set 2 times too high", "2 times too far"),
        ("g given as m/s²", "unit is probably g"),
        ("m/s² given as g", "unit is probably m/s^2"),
        ("accelerometer and gyroscope swapped", "left_foot"),
        ("the gyroscope's main axis dead", "never changes"),
        ("one gyroscope gives only noise", "next to nothing"),
        ("one IMU frozen for a third of the walk", "repeats one value"),
        ("sampled at 10 Hz", "rate of only 10 Hz"),
        ("half the true rate stated", "sampling rate"),
        ("twice the true rate stated", "sampling rate"),
        ("two seconds in five lost", "no samples for"),
        ("one foot 0.4 s late", "out of step"),
        ("one foot 5 s late", "out of step"),
        ("one file for both feet", "given for both feet"),
    ],
)
def test_a_fault_of_the_imus_is_named(fault, named):
    assert named in reasons(spoilt_by(NO_INSOLES, OF_IMUS[fault]), Starter())


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ([OF_INSOLES["the insoles 0.3 s late"]], "out of step"),
        ([OF_INSOLES["the insoles 3 s late"]], "out of step"),
        ([OF_INSOLES["the insoles' clock 2 % fast"]], "out of step"),
        ([OF_INSOLES["left and right insoles swapped"]], "sides are swapped"),
        ([OF_INSOLES["the load upside down"]], "upside down"),
        ([NO_IMUS, OF_INSOLES["the load upside down"]], "upside down"),
        ([NO_IMUS, OF_INSOLES["one insole gives only noise"]], "step after step"),
        ([NO_IMUS, OF_INSOLES["one insole frozen for a third of the walk"]], "step after step"),
        ([NO_IMUS, OF_INSOLES["insoles sampled at 5 Hz"]], "rate of only 5 Hz"),
        ([NO_IMUS, OF_INSOLES["one insole's file for both feet"]], "given for both feet"),
        ([NO_IMUS, spoilt.scaled("pressure", 0)], "never changes"),
        ([NO_IMUS, spoilt.only_sensor(0)], "only under the heel"),
    ],
)
def test_a_fault_of_the_insoles_is_named(changes, named):
    assert named in reasons(spoilt_by(*changes), PressureEdges())


def test_a_sensor_that_is_named_for_the_heel_cannot_show_toe_off():
    heel = RECORDING.streams[2]
    heel = replace(heel, values=heel.values.sum(axis=1, keepdims=True), channels=heel.channels[:1])
    assert "cannot show toe-off" in reasons(replace(RECORDING, streams=(heel,)), PressureEdges())


def test_the_sum_of_both_feet_has_a_rhythm_and_no_swings():
    left, right = RECORDING.streams[2:]
    both = replace(left, values=left.values + right.values)
    assert "sum of both feet" in reasons(replace(RECORDING, streams=(both,)), PressureEdges())


@pytest.mark.parametrize(("by_s", "named"), [(None, "no swing was found"), (0.5, "misread")])
def test_any_engines_labels_are_held_against_the_movement(by_s, named):
    class Wrong(Engine):
        def suggest(self, limbs):
            for right in Starter().suggest(limbs):
                swings = [x for x in right.labels if x.name == "swing" and by_s]
                late = [replace(x, start_s=x.start_s + by_s, end_s=x.end_s + by_s) for x in swings]
                yield replace(right, labels=late)

    assert named in reasons(replace(RECORDING, streams=RECORDING.streams[:1]), Wrong())


def test_the_starter_says_when_the_movement_is_no_gait():
    def shaken(values, stream):
        noise = np.random.default_rng(0).normal(0, 700, values.shape)
        return np.column_stack([np.convolve(x, np.ones(30) / 30, "same") for x in noise.T])

    recording = spoilt_by(NO_INSOLES, spoilt.in_columns(GYR, shaken))
    [left, _] = Starter().suggest(limbs(recording))
    assert "not like the gait" in left.suspicions[0].reason


def test_sound_recordings_of_all_activities_are_not_suspect():
    recording, _ = simulate_subject(1)
    assert reasons(replace(recording, streams=recording.streams[:2]), Starter()) == ""
    assert reasons(recording, PressureEdges()) == ""
    assert sum(bool(reasons(simulate_anyone(n, seed=7)[0], Starter())) for n in range(8)) <= 1


@settings(max_examples=25)
@given(
    rows=st.sampled_from([2, 3, 20, 150, 900]),
    step=st.sampled_from([1, 7, 90]),
    fill=st.sampled_from([None, 0.0, np.nan, 1e9]),
    channels=st.sampled_from([slice(None), slice(4, 5), slice(3, None)]),
)
def test_the_checks_bear_scraps_of_signal(rows, step, fill, channels):
    def scrap(stream):
        kept = slice(600, 600 + rows * step, step)
        values = stream.values[kept, channels].copy()
        if fill is not None and stream.side == "left":
            values[:] = fill
        times = stream.timestamps[kept]
        return replace(stream, timestamps=times, values=values, channels=stream.channels[channels])

    recording = spoilt_by(lambda streams: map(scrap, streams))
    for engine in (Starter(), PressureEdges()):
        slowest_hz = min(stream.rate_hz for stream in engine.streams_read(limbs(recording)[0]))
        assert ("rate of only" in reasons(recording, engine)) == (slowest_hz < 19)


@pytest.fixture
def slipped(tmp_path):
    """A project with a sound subject, and one whose gyroscopes have the wrong unit."""
    sound = replace(spoilt_by(NO_INSOLES), name="sound", subject="a")
    wrong = spoilt_by(NO_INSOLES, spoilt.in_columns(GYR, lambda values, _: np.radians(values)))
    with project_with(tmp_path / "p", (sound, None), (wrong, None)) as project:
        yield project


def sides(result):
    return [(suspect["recording"], suspect["side"]) for suspect in result["suspect"]]


def run_the_remedy(suspect, places):
    words = words_of(suspect["reason"].split("`")[1])
    cli(*(places.get(word, word) for word in words[1:]))


def test_it_comes_first_and_goes_once_the_cause_is_mended(slipped):
    assert cli_json("next", slipped.path, "--batch", 1)["suspect"] == []
    shown = cli("next", slipped.path).stdout
    assert shown.startswith("Suspect: 1 recording") and "sim02-1 (both sides): The gyro" in shown
    assert cli("status", slipped.path).stdout.startswith("Suspect: 1 recording")
    status = cli_json("status", slipped.path)
    assert sides(status) == [("sim02-1", "left"), ("sim02-1", "right")]
    assert status["next_step"].endswith("--recording sim02-1")
    assert list(status["suspect"][0]) == ["recording", "side", "reason"]

    places = {"PROJECT": slipped.path, "NAME": "sim02-1"}
    run_the_remedy(status["suspect"][0], places)
    [left, _] = pipeline.status(slipped)["suspect"]
    assert "the labels are from before" in left["reason"]
    run_the_remedy(left, places)
    assert sides(pipeline.status(slipped)) == [("sim02-1", "right")]
    pipeline.undo(slipped)
    assert len(pipeline.status(slipped)["suspect"]) == 2


def test_it_stays_when_accepted_unseen_and_goes_when_seen(slipped):
    pipeline.next_batch(slipped)
    mark_spans(slipped, "sim02-1", {"left.phase": [RECORDING.span]}, on=True, seen=(0, 0))
    assert len(pipeline.status(slipped)["suspect"]) == 2
    Editor(slipped, "sim02-1").mark_reviewed(*RECORDING.span, ["left.phase"])
    assert sides(pipeline.status(slipped)) == [("sim02-1", "right")]


def test_other_engines_are_checked_too_and_it_follows_a_split(slipped, tmp_path):
    assert len(pipeline.suggest(slipped, "kmeans")["suspect"]) == 2
    assert len(pipeline.suggest(slipped, "starter")["suspect"]) == 2
    pipeline.split(slipped, tmp_path / "part", subjects=["sim02"])
    assert len(pipeline.status(tmp_path / "part")["suspect"]) == 2
