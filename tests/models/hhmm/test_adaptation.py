"""The default model's learning from reviewed spans, and its confidence."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit
from support import DATA, cli, cli_json, contents, labels_by, limbs, plain, project_with, scored

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.labels import Annotation, clip
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.doubts import CONFIDENT
from stridemark.models.hhmm.model_file import load_model
from stridemark.models.hhmm.neural import adaptation, confidence
from stridemark.pipeline.loop.adaptation import adopt, propose

PHASE = "left.phase"
LONG_WALK = (("walking", "rest", 2), ("walking", "walk", 50), ("walking", "rest", 2))
RECORDING, TRUTH = simulate_subject(7, protocol=LONG_WALK)


def later(annotation, by_s):
    """The same labels as a person with another habit would place them."""
    labels = [
        replace(x, start_s=x.start_s + by_s * (x.start_s > 0), end_s=x.end_s + by_s)
        for x in annotation.labels
    ]
    return Annotation(clip(labels, [RECORDING.span]), annotation.reviewed)


def reviewed(annotation, *within):
    return Annotation(annotation.labels, {track: list(within) for track in annotation.reviewed})


@pytest.fixture(scope="module")
def suggested(tmp_path_factory):
    path = tmp_path_factory.mktemp("adaptation") / "p"
    with project_with(path, simulate_subject(1), (RECORDING, None)) as project:
        pipeline.next_batch(project)
        return path, load_model(model_registry.models(project)[0].path)


def test_a_few_reviewed_strides_teach_a_subjects_habit(suggested):
    _, model = suggested
    habit = later(TRUTH, 0.12)
    rest = reviewed(habit, (14, 50))
    assert scored(labels_by(model, limbs(RECORDING)), rest)["effort"] > 1.5
    assert (
        scored(labels_by(model, limbs(RECORDING, reviewed(habit, (0, 13)))), rest)["effort"] < 0.1
    )
    other = limbs(replace(RECORDING, name="other"), habit)
    assert scored(labels_by(model, [*other, *limbs(RECORDING)]), rest)["effort"] < 0.1


def test_adapting_to_walking_forgets_no_other_activity(suggested):
    recording, truth = simulate_subject(3)
    known = reviewed(truth, (0, 14))
    names = {x.name for x in labels_by(suggested[1], limbs(recording, known))}
    assert names >= {"jog", "run", "stairs", "jump", "cycle", "sit"}


def test_offsets_count_only_when_chance_cannot_explain_them():
    def offset(*corrections):
        return adaptation.offsets({("", "swing"): np.array(corrections)}, [])["", "swing"]

    assert offset(*[0.1] * 10) == 0.1
    assert abs(offset(-0.2, 0.05, 0.25)) < 0.01


def test_a_project_starts_from_a_few_swings_drawn_by_hand(tmp_path):
    imus = replace(RECORDING, streams=RECORDING.streams[:2])
    with project_with(tmp_path / "p", (imus, None)) as project:
        for swing in [x for x in TRUTH.track(PHASE) if x.name == "swing"][2:7]:
            Editor(project, RECORDING.name).add(PHASE, *swing.span, "swing")
        pipeline.next_batch(project)
        assert scored(project.labels(RECORDING.name), TRUTH)["effort"] < 0.1
        assert project.labels(RECORDING.name, "right.activity")[0].name == "rest"


def test_corrections_renew_the_suggestions_but_not_those_in_use(suggested, tmp_path):
    name = RECORDING.name
    with ProjectStore(shutil.copytree(suggested[0], tmp_path / "p")) as project:
        editor = Editor(project, name)
        for label in reversed(project.labels(name, PHASE)[:16]):
            before_last = contents(project)
            editor.move_boundary(PHASE, label.start_s, label.start_s + 0.12)
        corrected, old = contents(project), project.labels(name, PHASE)
        proposal = propose(project, name, {"left"}, 5)
        assert contents(project) == corrected and adopt(project, proposal, keep=(0, 20))
        new = project.labels(name, PHASE)
        assert plain(clip(new, [(0, 20)])) == plain(clip(old, [(0, 20)])) and len(new) == len(old)
        assert (
            scored(new, Annotation(later(TRUTH, 0.12).labels, {PHASE: [(22, 50)]}))["effort"] < 0.1
        )
        assert not adopt(project, proposal, keep=(0, 20))
        adapted = contents(project)
        assert project.undo(name) and contents(project) == before_last
        assert project.redo(name) and contents(project) == adapted


def test_confidence_falls_where_the_signal_is_spoilt(suggested):
    def spoilt(stream):
        noise = (
            np.random.default_rng(0).normal(0, 1, stream.values.shape)
            * 3
            * stream.values.std(axis=0)
        )
        return replace(
            stream,
            values=stream.values + noise * ((stream.times > 20) & (stream.times < 26))[:, None],
        )

    labels = labels_by(
        suggested[1], limbs(replace(RECORDING, streams=(spoilt(RECORDING.streams[0]),)))
    )
    phases = [x for x in labels if x.track == PHASE]
    assert np.median([x.confidence for x in phases if x.start_s > 30]) > 0.95
    assert min(x.confidence for x in phases if 19 < x.start_s < 26) < CONFIDENT


def test_calibration_finds_the_true_odds():
    random = np.random.default_rng(0)
    cues = random.normal(size=(20_000, confidence.CUES))
    odds = expit(cues @ [1.5, 0, -0.5, 0, 1] - 1)
    weights = confidence.calibrate(cues, random.random(len(odds)) < odds)
    assert np.abs(confidence.confidences(cues, weights) - odds).mean() < 0.01


def test_a_swing_that_was_nearly_suggested_is_hinted(suggested):
    [limb, _] = limbs(RECORDING)
    inputs = suggested[1].inputs([limb])[0]
    segments, posteriors = suggested[1].decode_spans(inputs, [limb.span])
    missed = [segment for segment in segments if segment.phase == "swing"][5]
    segments.remove(missed)
    [hint] = confidence.missing_swings(limb, segments, posteriors, inputs.motion.grid)
    assert (
        hint.span == pytest.approx((missed.start_s, missed.end_s), abs=0.1)
        and hint.confidence > 0.5
    )


def test_next_can_pick_the_subject_that_is_least_like_the_others(half_labelled):
    odd, _ = simulate_subject(9, protocol=[("walking", "stairs", 8), ("walking", "jump", 8)])
    project_with(half_labelled, (odd, None)).close()
    assert cli_json("next", half_labelled, "--batch", 1, "--pick", "doubtful")["subjects"] == [
        "sim09"
    ]


@pytest.mark.real_data
def test_one_subject_of_voisard_is_enough_and_the_doubts_hold_the_errors(tmp_path):
    source, path = DATA / "voisard", tmp_path / "p"
    cli("import", path, source, "--subjects", "s01")
    cli("import", path, source, "--no-labels")
    unseen = cli_json("next", path)["subjects"]
    result = cli_json("score", path, source, "--subjects", ",".join(unseen))
    assert len(unseen) == 10 and result["effort"] <= 0.09
    assert {p["reviewed"]: p["errors_found"] for p in result["review_curve"]}[0.2] >= 0.8


def test_a_foot_with_no_accelerometer_is_refused_until_training_has_seen_one(suggested, tmp_path):
    def gyroscopes(recording):
        feet = recording.streams[:2]
        streams = [replace(s, values=s.values[:, 3:], channels=s.channels[3:]) for s in feet]
        return replace(recording, streams=tuple(streams))

    assert "no accelerometer" in suggested[1].problem(limbs(gyroscopes(RECORDING))[0])
    trained_on, truth = simulate_subject(1, protocol=LONG_WALK)
    with project_with(tmp_path / "p", (gyroscopes(trained_on), truth)) as project:
        model = load_model(Path(pipeline.train(project)["file"]))
    for recording in (gyroscopes(RECORDING), RECORDING):
        assert model.problem(limbs(recording)[0]) is None
        assert scored(labels_by(model, limbs(recording)), TRUTH)["effort"] < 0.15
