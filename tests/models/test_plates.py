"""Force plates in a floor and under a treadmill's belts."""

import numpy as np
import pytest
from support import limbs

from stridemark.datasets import Channel, Recording, Stream
from stridemark.models.edges.engine import PressureEdges

STRIDE_S, STANCE_S = 1.2, 0.74


def force(times, contacts):
    """Of a foot that lands at some times."""
    shares = np.clip((times[:, None] - np.array(contacts)) / STANCE_S, 0, 1)
    return (650 * (np.sin(np.pi * shares) + 0.3 * np.sin(3 * np.pi * shares))).sum(axis=1)


def suggest(times, **forces):
    channels = (Channel("Fz", "force", "N"),)
    streams = [Stream(name, times, values[:, None], channels) for name, values in forces.items()]
    recording = Recording("r", "s", "", tuple(streams))
    return list(PressureEdges().suggest(limbs(recording)))


def spans_of(suggestion, name):
    return np.reshape([x.span for x in suggestion.labels if x.name == name], (-1, 2))


@pytest.mark.parametrize("lead_s", [0.4, 3.0])
@pytest.mark.parametrize("place", ["plate", "sensor"])
def test_time_off_the_plates_is_unknown(lead_s, place):
    times = np.arange(0, 2 * lead_s + 2, 0.002)
    forces = {
        f"left_{place}": force(times, [lead_s + 0.6]),
        f"right_{place}": force(times, [lead_s, lead_s + STRIDE_S]),
    }
    left, right = suggest(times, **forces)
    assert {x.name for x in left.labels} == {"walk", "stance"}
    assert spans_of(left, "stance") - lead_s == pytest.approx(np.array([[0.6, 1.34]]), abs=0.025)
    assert spans_of(right, "swing") - lead_s == pytest.approx(np.array([[0.74, 1.2]]), abs=0.025)
    assert len(spans_of(right, "stance")) == 2
    assert spans_of(right, "walk") - lead_s == pytest.approx(np.array([[0, 1.94]]), abs=0.025)
    assert any("off the plates" in note for note in left.notes)
    assert not left.suspicions


def test_a_stance_beside_the_plates_is_no_part_of_a_swing():
    times = np.arange(0, 4.5, 0.002)
    left, _ = suggest(
        times, left_plate=force(times, [0.5, 2.5]), right_plate=force(times, [1.0, 2.0])
    )
    assert len(spans_of(left, "stance")) == 2
    assert not len(spans_of(left, "swing"))


def on_belts(crossing_share):
    """A walk in which the right foot's stance at 6.6 s bears on the left belt with some share."""
    times = np.arange(0, 16, 0.002)
    contacts = np.arange(-1, 14) * STRIDE_S
    crossing = crossing_share * force(times, [6.6])
    return times, force(times, contacts) + crossing, force(times, contacts + 0.6) - crossing


@pytest.mark.parametrize("crossing_share", [0, 0.5, 1])
def test_a_step_on_the_other_belt_is_filled_in_and_named(crossing_share):
    times, on_the_left, on_the_right = on_belts(crossing_share)
    left, right = suggest(times, left_plate=on_the_left, right_plate=on_the_right)
    for suggestion, first_s in ((left, 0.74), (right, 0.14)):
        toe_offs = first_s + STRIDE_S * np.arange(12)
        true = np.column_stack([toe_offs, toe_offs + STRIDE_S - STANCE_S])
        assert spans_of(suggestion, "swing")[:12] == pytest.approx(true, abs=0.04)
    assert bool(left.suspicions) == bool(crossing_share)
    for suspicion in left.suspicions:
        assert "other belt" in suspicion.reason
        assert suspicion.span[0] < 7 < suspicion.span[1] < 9
        [filled] = [x for x in left.labels if x.name == "swing" and x.start_s < 7 < x.end_s]
        assert filled.confidence <= 0.5


def test_a_pause_of_one_stride_gets_no_swing():
    times = np.arange(0, 16, 0.002)
    contacts = np.arange(-1, 14) * STRIDE_S
    standing = np.abs(times - 7.3) < 0.62
    left, right = (np.where(standing, 330, force(times, contacts + lag)) for lag in (0, 0.6))
    for suggestion in suggest(times, left_insole=left, right_insole=right):
        assert not [x for x in spans_of(suggestion, "swing") if x[0] < 7.3 < x[1]]
        assert not suggestion.suspicions


@pytest.mark.parametrize("crossing_share", [0, 0.5])
def test_belts_with_no_side_name_a_step_across_them(crossing_share):
    times, first, second = on_belts(crossing_share)
    [found] = suggest(times, plate_1=first, plate_2=second)
    assert len(found.suspicions) == bool(crossing_share)


def test_standing_on_plates_is_rest():
    times = np.arange(0, 10, 0.002)
    noise = np.random.default_rng(0).normal(0, 1, len(times))
    for suggestion in suggest(times, left_plate=320 + noise, right_plate=340 - noise):
        assert [x.name for x in suggestion.labels] == ["rest"]
