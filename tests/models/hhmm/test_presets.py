import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import SCHEMA, WALK, blind, imported, labels_by, limbs, plain, scored

from stridemark.datasets import StridemarkError, spans
from stridemark.datasets.labels import Annotation
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.models.hhmm.model_file import PRESETS, load_model, to_bytes
from stridemark.models.preprocessing.motion import GYR_SAGITTAL, motion_problem, read_motions

RECORDING, TRUTH = simulate_subject(9)


@pytest.fixture(scope="module", params=list(PRESETS))
def kind(request):
    return PRESETS[request.param]


@pytest.fixture(scope="module")
def model(kind):
    return kind.train([limbs(*simulate_subject(number)) for number in (1, 2)])


def changed(change):
    """The test recording with a change made to each IMU."""
    return replace(RECORDING, streams=tuple(map(change, RECORDING.streams[:2])))


def rows(stream, keep):
    return replace(stream, timestamps=stream.timestamps[keep], values=stream.values[keep])


def effort_on(model, recording):
    return scored(labels_by(model, blind(recording, TRUTH)), TRUTH)["effort"]


def test_an_unseen_subject_gets_every_activity_and_phase(model):
    recording, truth = simulate_subject(3)
    labels = labels_by(model, blind(recording, truth))
    assert scored(labels, truth)["effort"] < 0.1
    assert {x.name for x in labels} == {x.name for x in truth.labels if x.track != "task"}


@pytest.mark.parametrize("turn_deg", [(0, 0, 180), (180, 0, 0), (40, -100, 70)])
def test_the_mounting_makes_no_difference(model, turn_deg):
    matrix = np.kron(np.eye(2), Rotation.from_euler("xyz", turn_deg, degrees=True).as_matrix())
    turned = changed(lambda stream: replace(stream, values=stream.values @ matrix))
    expected = Annotation(labels_by(model, blind(changed(replace), TRUTH)), TRUTH.reviewed)
    assert scored(labels_by(model, blind(turned, TRUTH)), expected, tolerance_ms=1)["effort"] == 0


def test_units_and_the_order_of_columns_make_no_difference(model):
    def converted(stream):
        units = ["g"] * 3 + ["rad/s"] * 3
        channels = [replace(c, unit=u) for c, u in zip(stream.channels, units, strict=True)]
        values = stream.values * ([1 / 9.80665] * 3 + [np.pi / 180] * 3)
        return replace(stream, channels=tuple(channels[::-1]), values=values[:, ::-1])

    expected = Annotation(labels_by(model, blind(changed(replace), TRUTH)), TRUTH.reviewed)
    labels = labels_by(model, blind(changed(converted), TRUTH))
    assert scored(labels, expected, tolerance_ms=1)["effort"] == 0


def test_a_lower_rate_with_jitter_and_lost_packets(model):
    def degraded(stream):
        random = np.random.default_rng(0)
        slow = rows(stream, slice(None, None, 3))
        lossy = rows(slow, random.random(len(slow.values)) > 0.05)
        return replace(
            lossy, timestamps=lossy.timestamps + random.uniform(0, 0.004, len(lossy.values))
        )

    assert effort_on(model, changed(degraded)) < 0.1


def test_a_gap_stays_a_gap(model):
    gapped = changed(lambda stream: rows(stream, (stream.times < 8) | (stream.times > 11)))
    labels = labels_by(model, blind(gapped, TRUTH))
    assert not [x for x in labels if x.start_s < 10.9 and x.end_s > 8.1]
    around = Annotation(TRUTH.labels, {"left.phase": [(0, 7), (12, 80)]})
    assert scored(labels, around)["effort"] < 0.2


def test_the_task_restricts_the_activities(model):
    jogging = Annotation([imported("task", 0, 200, "jogging")], {})
    names = {x.name for x in labels_by(model, limbs(RECORDING, jogging)) if "activity" in x.track}
    assert names <= {"jog", "rest"}
    assert "walk" in {
        x.name for x in labels_by(model, limbs(replace(RECORDING, task="unheard of")))
    }


def test_a_reviewed_activity_gets_its_phases(model):
    known = Annotation([imported("left.activity", 5, 12, "stairs")], {"left.activity": [(5, 12)]})
    labels = Annotation(labels_by(model, limbs(RECORDING, known)), {})
    assert "stairs" in [x.name for x in labels.track("left.activity") if x.start_s < 8 < x.end_s]


def test_any_number_of_phases_and_activities_without_them(kind):
    def relabelled(number):
        recording, truth = simulate_subject(number, protocol=(*WALK, ("jumping", "jump", 8)))
        [jump] = [x for x in truth.track("left.activity") if x.name == "jump"]
        labels = truth.track("left.activity")
        for x in (x for x in truth.track("left.phase") if x.end_s < jump.start_s):
            middle = round(x.start_s + 0.2, 3)
            halves = [replace(x, end_s=middle, name="loading"), replace(x, start_s=middle)]
            labels += halves if x.name == "stance" else [x]
        one_foot = replace(recording, streams=recording.streams[:1])
        return one_foot, Annotation(labels, {x.track: [recording.span] for x in labels})

    three_phases = kind.train([limbs(*relabelled(number)) for number in (1, 2)])
    recording, truth = relabelled(3)
    found = Annotation(labels_by(three_phases, limbs(recording)), {})
    assert [x.name for x in found.track("left.phase")[3:7]] == [
        "swing",
        "loading",
        "stance",
        "swing",
    ]
    [jump] = [x for x in truth.track("left.activity") if x.name == "jump"]
    jumping = [x.span for x in found.track("left.activity") if x.name == "jump"]
    assert spans.total(spans.intersect(jumping, [jump.span])) > 0.7 * jump.duration_s
    assert not [x for x in found.track("left.phase") if x.start_s > jump.start_s]
    assert scored(found.labels, truth)["effort"] < 0.25


def test_the_sagittal_gyroscope_is_positive_in_mid_swing_unless_overridden():
    middles = [round(50 * (x.start_s + x.end_s)) for x in TRUTH.track("left.phase")[:20:2]]

    def mid_swing(**axes):
        schema = replace(SCHEMA, sagittal_axes=axes)
        return read_motions(limbs(RECORDING, schema=schema), 100)[0].values[middles, GYR_SAGITTAL]

    assert (mid_swing() > 2).all()
    assert (mid_swing(left_foot="-gyr_y") > 2).all()
    assert (mid_swing(left_foot="gyr_y") < -2).all()
    wrong = limbs(RECORDING, schema=replace(SCHEMA, sagittal_axes={"left_foot": "gyr_w"}))
    assert "Choose from: gyr_x, gyr_y, gyr_z" in motion_problem(wrong[0])


def test_an_unknown_unit_is_not_guessed():
    def unitless(stream):
        return replace(stream, channels=tuple(replace(c, unit="counts") for c in stream.channels))

    assert "unit of 'acc_x [counts]' is not known" in motion_problem(limbs(changed(unitless))[0])


def test_a_model_file_gives_the_same_labels(model, tmp_path):
    (tmp_path / "m").write_bytes(to_bytes(model))
    ours, theirs = (labels_by(m, limbs(RECORDING)) for m in (model, load_model(tmp_path / "m")))
    assert plain(ours) == plain(theirs)


def rewritten(model, path, change):
    with zipfile.ZipFile(io.BytesIO(to_bytes(model))) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return path


def test_a_model_file_with_a_pickle_or_a_newer_format_is_refused(model, tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    pickled = io.BytesIO()
    np.save(pickled, np.array([Marker()], dtype=object))
    path = rewritten(model, tmp_path / "a", lambda n, c: pickled.getvalue() if "npy" in n else c)
    with pytest.raises(StridemarkError, match="not a Stridemark model"):
        load_model(path)
    assert not (tmp_path / "unpickled").exists()
    newer = json.dumps({"format_version": 7})
    with pytest.raises(StridemarkError, match="format version 7"):
        load_model(rewritten(model, tmp_path / "b", lambda n, c: newer if "json" in n else c))
