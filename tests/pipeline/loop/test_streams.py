"""Teaching a sensor off the feet, and choosing the streams that are read."""

import json
import shutil
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import cli, cli_json, limbs, project_with, refused, scored
from trunk_walks import with_a_back
from walkers import swings

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.preprocessing.body_axes import in_body_axes
from stridemark.models.preprocessing.motion import read_motion
from stridemark.pipeline.cycle_review.sheet import Sheet
from stridemark.pipeline.loop.adaptation import propose


def only_the_back(recording, name="lower_back"):
    return replace(recording, streams=(replace(recording.streams[-1], name=name),))


def effort(project, number):
    recording, truth = with_a_back(number)
    return scored(project.labels(recording.name), truth, tolerance_ms=100)["effort"]


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    """Two people have labels and all sensors, one no labels, and one only the back, unlabelled."""
    path = tmp_path_factory.mktemp("streams") / "p"
    people = [with_a_back(1), with_a_back(2), (with_a_back(3)[0], None)]
    with project_with(path, *people, (only_the_back(with_a_back(4)[0]), None)) as project:
        said = cli("train", path, "--streams", "lower_back", "--out", path.parent / "back.npz")
        assert "reads lower_back" in said.stderr
    return project.path


@pytest.fixture
def project(taught, tmp_path):
    with ProjectStore(shutil.copytree(taught, tmp_path / "p")) as project:
        yield project


def test_the_axes_do_not_depend_on_the_tilt():
    [back] = limbs(only_the_back(with_a_back(1)[0]))
    motion = read_motion(back, 100)
    turn = Rotation.from_rotvec([2.0, -0.7, 1.1]).as_matrix().astype(np.float32)
    turned = replace(motion, values=(motion.values.reshape(-1, 2, 3) @ turn).reshape(-1, 6))
    assert in_body_axes(turned).values == pytest.approx(in_body_axes(motion).values, abs=0.05)


def test_the_model_labels_both_feet_from_the_stream_that_it_was_taught(project):
    result = cli_json("suggest", project.path, "--subjects", "sim03,sim04")
    assert result["streams"] == ["lower_back"] and result["suspect"] == []
    assert effort(project, 3) < 0.15 and effort(project, 4) < 0.15
    assert [person["suggested"] for person in pipeline.status(project)["subjects"]] == [0, 0, 1, 1]
    for name in project.recordings(["sim03", "sim04"]):
        assert Sheet(project, [name]).curves.main == "acceleration"


def test_a_correction_beside_the_back_renews_that_foot(project):
    pipeline.suggest(project, subjects="sim04")
    [name] = project.recordings(["sim04"])
    Editor(project, name).mark_reviewed(0, 8)
    proposal = propose(project, name, ["right"], 8)
    assert [suggestion.limb.side for suggestion in proposal.suggestions] == ["right"]


def test_next_teaches_the_back_to_those_who_have_nothing_else(project):
    result = pipeline.next_batch(project, subjects="sim04")
    assert result["streams"] == ["lower_back"] and result["trained"]["warm_start"] == 1
    assert effort(project, 4) < 0.15


def test_its_file_serves_another_project_and_says_that_it_is_new(taught, tmp_path):
    file = taught.parent / "back.npz"
    with zipfile.ZipFile(file) as archive:
        [document] = [name for name in archive.namelist() if name.endswith(".json")]
        assert json.loads(archive.read(document))["format_version"] == 2
    recording, _ = with_a_back(3)
    with project_with(tmp_path / "p", (only_the_back(recording, "lumbar"), None)) as project:
        assert pipeline.suggest(project, model=file)["streams"] == ["lumbar"]
        assert effort(project, 3) < 0.15
    feet = replace(recording, streams=recording.streams[:-1])
    with project_with(tmp_path / "feet", (feet, None)) as project:
        assert "no stream lower_back" in refused("suggest", project.path, "--model", file)


def test_labels_beside_a_lone_back_teach_it_unasked_and_in_a_replay(tmp_path):
    people = [(only_the_back(person), truth) for person, truth in map(with_a_back, (1, 2))]
    with project_with(tmp_path / "p", *people) as project:
        replayed = cli_json("replay", project.path, "--first", 1, "--tolerance-ms", 100)
        assert replayed["effort"] < 0.3


def test_streams_are_checked_and_limit_any_engine(tmp_path):
    recording, _ = with_a_back(1)
    with project_with(tmp_path / "p", (recording, None), with_a_back(2)) as project:
        for command in ("train", "suggest", "replay"):
            engine = ["--engine", "starter"] if command == "suggest" else []
            message = refused(command, project.path, *engine, "--streams", "back")
            assert "no stream 'back'" in message and "lower_back" in message
        result = pipeline.suggest(project, "starter", streams=["left_foot"])
        assert result["streams"] == ["left_foot"]
        assert not project.labels(recording.name, "right.phase")
        assert pipeline.suggest(project, "back", streams="lower_back")["labels"] > 20
        pipeline.train(project, preset="paper")
        assert "--streams lower_back" in refused("suggest", project.path, "--streams", "lower_back")


def test_the_first_batch_from_a_lone_back_has_contacts_and_is_not_repeated(tmp_path):
    people = [(only_the_back(with_a_back(number)[0]), None) for number in (1, 2)]
    with project_with(tmp_path / "p", *people) as project:
        assert pipeline.next_batch(project, batch=1)["engine"] == "back"
        first = project.recordings()[0]
        assert len(project.labels(first, "left.gait_events")) > 10
        Editor(project, first).mark_reviewed(*project.recording(first).span)
        second = pipeline.next_batch(project)
        assert (second["engine"], second["subjects"]) == ("back", ["sim02"])
        assert pipeline.next_batch(project)["subjects"] == []


def test_a_model_of_walking_alone_puts_no_swing_under_a_still_body(tmp_path):
    recording, truth = with_a_back(1, protocol=(("walking", "walk", 30),))
    walking = replace(truth, labels=[x for x in truth.labels if x.name != "rest"])
    pausing = (("walking", "walk", 8), ("walking", "rest", 20), ("walking", "walk", 8))
    other, other_truth = with_a_back(2, protocol=pausing)
    with project_with(tmp_path / "p", (recording, walking), (other, None)) as project:
        pipeline.train(project, streams="lower_back")
        pipeline.suggest(project)
        rest = max((x for x in other_truth.labels if x.name == "rest"), key=lambda x: x.duration_s)
        middles = swings(project.labels(other.name)).mean(axis=1)
        assert len(middles) > 8
        assert not ((middles > rest.start_s + 1.5) & (middles < rest.end_s - 1.5)).any()
        sheet = Sheet(project, project.recordings())
        assert sheet.curves.judged == ["acceleration"]
        assert np.isfinite(sheet.curves["acceleration"][sheet.rows["frames"][:, 0]]).all()


def test_contacts_alone_give_stride_and_step_times(tmp_path):
    recording, truth = with_a_back(1)
    with project_with(tmp_path / "p", (only_the_back(recording), None)) as project:
        pipeline.next_batch(project)
        assert pipeline.strides(project, tmp_path / "s.csv")["suggestions_left_out"] > 30
        with pytest.warns(pipeline.StridemarkWarning, match="no length"):
            strides = pipeline.stride_table(project, include_suggested=True)
        usual_s = np.median(np.diff(swings(truth.labels)[:, 1]))
        assert strides["stride_s"].median() == pytest.approx(usual_s, abs=0.02)
        assert strides["step_s"].median() == pytest.approx(usual_s / 2, abs=0.05)
        assert strides["swing_s"].isna().all() and set(strides["activity"]) == {"walk"}
