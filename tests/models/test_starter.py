"""The model that ships in the package, and how it is made."""

from dataclasses import replace

import numpy as np
import pytest
from support import ROOT, SCHEMA, WALK, blind, labels_by, limbs, scored

from stridemark.datasets.labels import names_at
from stridemark.datasets.progress import SILENT
from stridemark.datasets.schema.values import LabelSpec
from stridemark.datasets.simulator.study import simulate_anyone, simulate_subject
from stridemark.models.hhmm.model_file import to_bytes
from stridemark.models.preprocessing.motion import read_motions
from stridemark.models.starter.engine import Starter
from stridemark.models.starter.self_training import swings_by_rule
from stridemark.pipeline.simulated.make_starter import train_starter


def imus(number, **options):
    recording, truth = simulate_subject(number, **options)
    return replace(recording, task="", streams=recording.streams[:2]), truth


def named(labels, truth, activity):
    """What the middle of each true bout of an activity was called."""
    middles = [sum(x.span) / 2 for x in truth.track("left.activity") if x.name == activity]
    return set(names_at([x for x in labels if x.track == "left.activity"], middles, ""))


def test_it_is_small_and_the_same_seed_makes_the_same_one():
    assert (ROOT / "models" / "starter" / "model.npz").stat().st_size < 2_000_000
    first, again, other = (to_bytes(train_starter(2, 1, seed)) for seed in (0, 0, 1))
    assert first == again != other


def test_it_labels_simulated_people_whom_it_has_not_seen():
    people = [simulate_anyone(number, seed=7) for number in range(8)]
    assert {recording.streams[0].name for recording, _ in people} == {"left_foot", "left_shank"}
    efforts = [scored(labels_by(Starter(), limbs(r)), truth)["effort"] for r, truth in people]
    assert np.median(efforts) < 0.1


def test_it_tells_activities_apart_and_keeps_to_the_task():
    recording, truth = imus(1)
    free, in_tasks = (labels_by(Starter(), x) for x in (limbs(recording), blind(recording, truth)))
    for activity in ("walk", "run", "stairs", "jump", "cycle"):
        assert named(free, truth, activity) == named(in_tasks, truth, activity) == {activity}
    assert named(free, truth, "jog") == {"run"} and named(in_tasks, truth, "jog") == {"jog"}


def test_it_uses_only_the_names_that_the_schema_has():
    activities = [
        LabelSpec("still"),
        LabelSpec("gait", phases=("air", "ground")),
        LabelSpec("stair_climb"),
    ]
    labels = {"activity": {x.name: x for x in activities}}
    labels["phase"] = {name: LabelSpec(name) for name in ("air", "ground")}
    schema = replace(SCHEMA, labels=labels, rest_activity="still", bout_phase="air")
    recording, truth = imus(1)
    [left, _] = Starter().suggest(limbs(recording, schema=schema))
    assert {x.name for x in left.labels} == {"still", "gait", "stair_climb", "air", "ground"}
    assert named(left.labels, truth, "run") == {"gait"}
    [stairs] = [x for x in left.labels if x.name == "stair_climb"]
    assert not [
        x for x in left.labels if x.name == "air" and stairs.start_s < x.start_s < stairs.end_s
    ]
    assert any("stairs is suggested as stair_climb" in note for note in left.notes)


@pytest.mark.parametrize(
    ("name", "is_leg"), [("left_wrist", False), ("waist", False), ("imu", True)]
)
def test_it_is_only_for_a_leg(name, is_leg):
    recording, _ = imus(1, protocol=WALK)
    [limb] = limbs(replace(recording, streams=(replace(recording.streams[0], name=name),)))
    assert (Starter().problem(limb) is None) == is_leg
    gentle = replace(limb.streams[0], values=limb.streams[0].values / 5)
    assert "not on a foot" in Starter().problem(*limbs(replace(recording, streams=(gentle,))))


def test_it_learns_from_unlabelled_strides_if_there_are_enough():
    people = [imus(number, protocol=WALK[:2] * 4) for number in (1, 2)]
    subjects = [limbs(recording) for recording, _ in people]
    true = [x.span for x in people[0][1].track("left.phase") if x.name == "swing"]
    assert np.abs(swings_by_rule(read_motions(subjects[0], 100)[0]) - true).max() < 0.1
    before = labels_by(Starter(), subjects[0])
    after = labels_by(Starter(self_training=True).prepare(subjects, subjects, SILENT), subjects[0])
    by_default = labels_by(Starter().prepare(subjects, subjects, SILENT), subjects[0])
    assert by_default == before
    assert [x.confidence for x in after] != [x.confidence for x in before]
    assert scored(after, people[0][1])["effort"] < 0.03
    few = [subjects[0][:1]]
    unchanged = labels_by(Starter(self_training=True).prepare(few, few, SILENT), subjects[0])
    assert [x.confidence for x in unchanged] == [x.confidence for x in before]
