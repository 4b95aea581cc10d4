"""The first batch from the lower back."""

import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import DATA, SCHEMA, cli_json, limbs, project_with

from stridemark.datasets import Channel, Recording, Stream
from stridemark.datasets.labels import Annotation, in_order
from stridemark.models.trunk.engine import LowerBack

AXES = tuple(Channel(f"acc_{axis}", "acceleration", "m/s^2") for axis in "xyz")
CONTACTS_S = 5 + 0.55 * np.arange(30)
"""The left foot lands first."""


def bump(times, centre_s, width_s):
    return np.exp(-0.5 * ((times - centre_s) / width_s) ** 2)


def back(contacts_s=CONTACTS_S, rate_hz=100, seconds=26, braking=2.0, sway=1.0, loads=None):
    """A sensor whose axes are forward, left and up. Each leg pushes up, back and across."""
    times = np.arange(round(seconds * rate_hz)) / rate_hz
    values = np.random.default_rng(0).normal([0, 0, 9.81], 0.03, (len(times), 3))
    for index, contact_s in enumerate(contacts_s):
        since = times - contact_s
        load = (loads or {}).get(index, 3.0)
        values[:, 0] += braking * (bump(since, -0.06, 0.07) - bump(since, 0.14, 0.07))
        values[:, 1] -= sway * (-1) ** index * bump(since, 0.3, 0.13)
        values[:, 2] += load * (bump(since, 0.09, 0.06) - 0.5 * bump(since, 0.09, 0.12))
    return Stream("lower_back", times, values, AXES)


def limb_of(*streams, **options):
    [limb] = limbs(Recording("r1", "s1", "", streams), **options)
    return limb


def suggested(stream, **options):
    limb = limb_of(stream, **options)
    assert LowerBack().problem(limb) is None
    activities, events = LowerBack().suggest([limb])
    return activities, replace(events, labels=in_order(events.labels))


def sides_of(events):
    return "".join(event.track[0] for event in events.labels)


def assert_found(events, contacts_s=CONTACTS_S):
    assert [event.start_s for event in events.labels] == pytest.approx(contacts_s, abs=0.04)
    assert sides_of(events) == "lr" * (len(contacts_s) // 2)
    assert not events.suspicions


def test_it_gives_a_bout_and_contacts_and_says_that_there_are_no_toe_offs():
    activities, events = suggested(back())
    assert activities.tracks == ["activity"]
    assert [label.name for label in activities.labels] == ["rest", "walk", "rest"]
    assert activities.labels[1].span == pytest.approx((4.6, 21.15), abs=0.05)
    assert (events.kind, events.tracks) == ("events", ["left.gait_events", "right.gait_events"])
    assert {event.name for event in events.labels} == {"initial_contact"}
    assert "No toe-offs" in events.notes[0]
    assert "accelerometer alone" in events.notes[1]
    assert_found(events)


@pytest.mark.parametrize("rate_hz", [25, 60, 200])
@pytest.mark.parametrize("angles", [(180, 0, 0), (0, 0, 180), (40, -70, 115)])
def test_neither_mounting_nor_rate_matters(angles, rate_hz):
    stream = back(rate_hz=rate_hz)
    turned = Rotation.from_euler("xyz", angles, degrees=True).apply(stream.values)
    assert_found(suggested(replace(stream, values=turned))[1])


def test_a_sensor_that_is_put_back_upside_down_keeps_its_sides():
    contacts_s = np.r_[CONTACTS_S, CONTACTS_S + 26]
    stream = back(contacts_s, seconds=52)
    stream.values[2600:] *= [-1, 1, -1]
    assert_found(suggested(stream)[1], contacts_s)


@pytest.mark.parametrize("steps_s", [(0.38, 0.38), (1.1, 1.1), (0.45, 0.8)])
def test_quick_slow_and_limping_gaits(steps_s):
    contacts_s = 3 + np.cumsum(steps_s * 9)
    assert_found(suggested(back(contacts_s))[1], contacts_s)


def test_a_weak_step_is_kept_with_less_confidence():
    _, events = suggested(back(loads={11: 0.8}))
    assert sides_of(events) == "lr" * 15
    assert np.argmin([event.confidence for event in events.labels[2:-2]]) + 2 == 11


def test_a_step_that_does_not_show_leaves_the_later_sides_right():
    _, events = suggested(back(loads={11: 0.0}))
    assert sides_of(events) == "lr" * 5 + "l" + "lr" * 9


def test_a_gap_gets_no_labels_and_a_note():
    stream = back()
    kept = (stream.timestamps < 11.3) | (stream.timestamps > 14.6)
    stream = replace(stream, timestamps=stream.timestamps[kept], values=stream.values[kept])
    activities, events = suggested(stream)
    assert_found(events, np.r_[CONTACTS_S[:12], CONTACTS_S[18:]])
    assert not [label for label in activities.labels if label.start_s < 13 < label.end_s]
    assert "3 s of r1 got no labels" in events.notes[-1]


def test_standing_and_two_jolts_are_rest():
    activities, events = suggested(back([5, 5.6]))
    assert [label.name for label in activities.labels] == ["rest"]
    assert not events.labels
    assert "No walking was found" in events.notes[-1]


@pytest.mark.parametrize(
    ("lacking", "reason"), [("sway", "sides are a guess"), ("braking", "forward direction")]
)
def test_what_cannot_be_told_is_suspected(lacking, reason):
    [suspicion] = suggested(back(**{lacking: 0}))[1].suspicions
    assert reason in suspicion.reason


@pytest.mark.parametrize("angles", [(0, 0, 0), (0, 0, 180), (180, 0, 0)])
def test_the_pelvis_tells_forward_where_nothing_brakes(angles):
    stream = back(braking=0)
    turning = np.zeros_like(stream.values)
    for index, contact_s in enumerate(CONTACTS_S):
        turning[:, 2] -= 0.5 * (-1) ** index * bump(stream.timestamps, contact_s, 0.15)
    mounting = Rotation.from_euler("xyz", angles, degrees=True)
    values = np.hstack([mounting.apply(stream.values), mounting.apply(turning)])
    gyroscope = tuple(Channel(f"gyr_{axis}", "angular_velocity", "rad/s") for axis in "xyz")
    assert_found(suggested(replace(stream, values=values, channels=AXES + gyroscope))[1])


def test_it_uses_the_labs_names():
    walk = SCHEMA.labels["activity"]["walk"]
    names = {"activity": {"level_gait": walk, "idle": SCHEMA.labels["activity"]["rest"]}}
    activities, _ = suggested(back(), schema=replace(SCHEMA, labels=names, rest_activity="idle"))
    assert [label.name for label in activities.labels] == ["idle", "level_gait", "idle"]


def test_a_reviewed_limb_gets_nothing():
    tracks = ("activity", "left.gait_events", "right.gait_events")
    reviewed = Annotation([], {track: [(0, 26)] for track in tracks})
    assert not list(LowerBack().suggest([limb_of(back(), annotation=reviewed)]))


def test_the_lower_back_is_preferred_to_the_chest():
    stream = back()
    chest = replace(stream, name="chest")
    assert LowerBack().streams_read(limb_of(chest, stream)) == [stream]
    assert "made for the lower back" in suggested(chest)[1].notes[1]


def test_it_says_what_is_lacking():
    stream = back()
    without_units = tuple(Channel(channel.name, channel.quantity, "") for channel in AXES)
    unfit = {
        "no stream on the trunk": replace(stream, name="wrist"),
        "three axes": replace(stream, values=stream.values[:, :2], channels=AXES[:2]),
        "gravity": replace(stream, values=stream.values - [0, 0, 9.81]),
        "is not known": replace(stream, channels=without_units),
        "too few": back(rate_hz=10),
    }
    for words, unfit_stream in unfit.items():
        assert words in LowerBack().problem(limb_of(unfit_stream))


def test_a_long_walk_has_no_seams_and_needs_no_more_memory_for_its_samples():
    stride = back(rate_hz=50).values[500:555]
    peaks = []
    for strides in (1200, 3600):
        values = np.tile(stride, (strides, 1))
        stream = Stream("lower_back", np.arange(len(values)) / 50, values, AXES)
        tracemalloc.start()
        activities, events = suggested(stream)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert [label.name for label in activities.labels].count("walk") == 1
        assert len(events.labels) == pytest.approx(2 * strides, abs=1)
        assert all(earlier != later for earlier, later in pairwise(sides_of(events)))
    assert peaks[1] < 1.3 * peaks[0]


def test_the_command_stores_both_kinds_of_label(tmp_path):
    with project_with(tmp_path / "p", (Recording("r1", "s1", "", (back(),)), None)) as project:
        result = cli_json("suggest", project.path, "--engine", "back")
        assert (result["streams"], result["suspect"]) == (["lower_back"], [])
        assert len(project.labels("r1", "activity")) == 3
        right = project.labels("r1", "right.gait_events")
    assert [event.start_s for event in right] == pytest.approx(CONTACTS_S[1::2], abs=0.04)


@pytest.mark.real_data
@pytest.mark.parametrize(("study", "most_effort"), [("ensink", 0.05), ("mobgap", 0.5)])
def test_real_contacts_are_on_the_right_side_within_100_ms(study, most_effort):
    from benchmarks.lower_back import efforts, our_contacts

    if not (DATA / study).is_dir():
        pytest.skip(f"{study} is not in {DATA}")
    assert np.mean(efforts(study, our_contacts(study), 0.1, with_side=True)) < most_effort
