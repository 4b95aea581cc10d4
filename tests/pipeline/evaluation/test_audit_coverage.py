"""The bound says only what was sampled."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from support import SCHEMA, cli
from walkers import PHASE, check, moved, suggest, suggested_walks, swings, walker

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.formats.study.writer import write_study
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.store.importing.recordings import add_recording
from stridemark.pipeline.cycle_review import actions
from stridemark.pipeline.cycle_review.sheet import Sheet


def late(by_s):
    return lambda labels: moved(labels, swings(labels)[1:-1].ravel(), by_s)


def accept_all(project):
    actions.accept_rest(project, Sheet(project, project.recordings()))


def checked_by_the_truth(project, folder, people=(1, 2)):
    write_study(folder, map(walker, people), SchemaFile.gait(), print)
    pipeline.import_data(project, folder)
    return pipeline.audit(project)


@pytest.fixture
def faultless(tmp_path):
    with suggested_walks(tmp_path / "p") as project:
        yield project


def test_a_later_visit_of_the_same_subject_is_not_covered(faultless, tmp_path):
    check(faultless, pipeline.audit(faultless, draw=40, seed=0)["windows"])
    assert pipeline.audit(faultless)["covered"] == 1
    recording, truth = walker(1)
    add_recording(faultless, replace(recording, name="visit-2"))
    suggest(faultless, "visit-2", truth, late(0.2))
    accept_all(faultless)
    covered = pipeline.audit(faultless)["covered"]
    assert 0.5 < covered < 0.67
    pipeline.export(faultless, tmp_path / "out", format="benchmark")
    pipeline.report(faultless)
    for text in (
        cli("audit", faultless.path).stdout,
        cli("status", faultless.path).stdout,
        (tmp_path / "out" / "README.md").read_text("utf-8"),
        (faultless.path / "report.html").read_text("utf-8"),
    ):
        assert f"covers {int(100 * covered)} % of" in " ".join(text.split())
        assert "of the phases" in " ".join(text.split())


def test_windows_that_ordinary_review_has_checked_give_no_bound(faultless):
    windows = pipeline.audit(faultless, draw=100, seed=0)["windows"]
    other = next(name for name in faultless.recordings() if name != windows[0]["recording"])
    Editor(faultless, other).mark_reviewed(0, 100)
    result = pipeline.audit(faultless)
    assert result["checked"] > 30 and (result["effort_upper"], result["covered"]) == (None, 0)
    assert "no bound" in cli("audit", faultless.path).stdout


def test_a_card_of_one_subject_has_that_subjects_own_figure_and_the_bad_one_is_named(tmp_path):
    with suggested_walks(tmp_path / "p", people=(1, 2)) as project:
        recording, truth = walker(3)
        add_recording(project, recording)
        suggest(project, recording.name, truth, late(0.09))
        accept_all(project)
        for window in pipeline.audit(project, draw=100, seed=0)["windows"]:
            editor = Editor(project, window["recording"])
            for time_s in swings(truth.labels)[1:-1].ravel():
                is_here = (window["recording"], window["track"]) == (recording.name, PHASE)
                if is_here and window["start_s"] < time_s + 0.09 < window["end_s"]:
                    editor.move_boundary(PHASE, time_s + 0.09, time_s)
            check(project, [window])
        pooled = pipeline.audit(project)
        assert pooled["errors_gather_in"] == ["sim03"] and 0.15 < pooled["effort"] < 0.5
        assert pipeline.audit(project, subjects=["sim03"])["effort"] > 0.6
        assert pipeline.audit(project, subjects=["sim01"])["effort"] == 0
        pipeline.export(project, tmp_path / "out", format="benchmark", subjects=["sim03"])
    card = (tmp_path / "out" / "README.md").read_text("utf-8")
    assert "no bound" in card and "at most" not in card


def test_a_wrong_name_is_an_error_though_its_boundaries_are_right(tmp_path):
    def misnamed(labels):
        return [replace(x, name="run") if x.name == "walk" else x for x in labels]

    assert "run" in SCHEMA.labels["activity"]
    with suggested_walks(tmp_path / "p", misnamed) as project:
        pipeline.audit(project, draw=100, track="activity", seed=0)
        result = checked_by_the_truth(project, tmp_path / "truth")
    assert result["track"] == "activity" and result["effort"] >= 0.5


@pytest.mark.parametrize(("by_s", "is_wrong"), [(0.045, False), (0.06, True)])
def test_the_tolerance_is_50_ms(tmp_path, by_s, is_wrong):
    with suggested_walks(tmp_path / "p", late(by_s)) as project:
        pipeline.audit(project, draw=60, seed=0)
        effort = checked_by_the_truth(project, tmp_path / "truth")["effort"]
    assert effort > 0.5 if is_wrong else effort == 0


def test_the_first_windows_come_evenly_from_all_the_time(faultless, tmp_path):
    times, places = [], []
    for seed in range(12):
        copy = shutil.copytree(faultless.path, tmp_path / str(seed))
        windows = pipeline.audit(copy, draw=100, seed=seed)["windows"][:20]
        times += [window["start_s"] for window in windows]
        places += [(window["recording"], window["side"]) for window in windows]
    by_time, _ = np.histogram(times, 4, (3, 43))
    by_place = [places.count(place) for place in set(places)]
    assert len(by_place) == 4 and min(*by_time, *by_place) >= 40


def test_rest_is_seldom_drawn_but_a_walk_with_no_swings_still_counts(tmp_path):
    def half_missed(labels):
        return [x for x in labels if x.track != PHASE or x.start_s < 23]

    with suggested_walks(tmp_path / "p", half_missed) as project:
        windows = pipeline.audit(project, draw=100, seed=0)["windows"]
        assert 0 < sum(x["end_s"] < 3 or x["start_s"] > 43 for x in windows) <= 8
        result = checked_by_the_truth(project, tmp_path / "truth")
    assert result["effort"] == pytest.approx(0.25, abs=0.06) and result["effort_upper"] > 0.25


def test_a_small_sample_states_no_bound_and_no_more_windows_are_advised_than_exist(faultless):
    check(faultless, pipeline.audit(faultless, draw=2, seed=0)["windows"])
    assert pipeline.audit(faultless)["effort_upper"] is None
    assert "too small for a bound" in cli("audit", faultless.path).stdout
    advised = pipeline.audit(faultless, bound=0.001)["more_windows"]
    assert advised == len(pipeline.audit(faultless, draw=10_000)["windows"])
