import signal
import subprocess
import sys

import numpy as np
import pytest
from driver import LEFT, QTest, wait_until
from support import DATA, ROOT, WALK, cli, contents, project_with

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.formats.study.reader import Study
from stridemark.datasets.labels import Annotation
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.evaluation.metrics import match

PHASE = "left.phase"


def test_a_whole_review_from_pressure_to_the_next_batch(open_window, walk_study, tmp_path):
    pipeline.import_data(tmp_path / "p", walk_study, labels=False)
    ui = open_window(tmp_path / "p")
    ui.session.batch_size = 2
    QTest.mouseClick(ui.bench.project_panel.next_button, LEFT)
    ui.wait_for_jobs()
    assert "from left_insole" in ui.message and len(ui.labels(PHASE)) > 20
    ui.keys("Ctrl+Z")
    assert not any(found.labels for found in contents(ui.session.project).values())
    ui.keys("Ctrl+Y")
    edge = ui.labels(PHASE)[4].end_s
    ui.drag(PHASE, edge, edge + 0.08)
    for _ in range(40):
        ui.keys("Return")
        if "Every suggestion is reviewed" in ui.message:
            break
    assert [s["reviewed"] for s in pipeline.status(tmp_path / "p")["subjects"]] == [1, 1, 0, 0]
    wait_until(lambda: "Effort by batch" in ui.bench.project_panel.summary.text())
    ui.keys("Ctrl+B")
    assert ui.bench.project_panel.job_bar.isVisible()
    ui.wait_for_jobs()
    assert ui.session.recording.name == "sim03-1"
    assert {x.source for x in ui.labels(PHASE)} == {"edges, named by hhmm (model 1)"}
    assert "come from the insoles" in ui.bench.timeline.banner.text.text()


def test_the_doubts_lead_to_a_missed_swing(open_window, tmp_path):
    recording, truth = simulate_subject(1, protocol=(WALK[1], WALK[1]))
    project = project_with(tmp_path / "p", (recording, Annotation(truth.labels, {})))

    missed = project.labels("sim01-1", PHASE)[36]
    Editor(project, "sim01-1").delete([missed])
    Editor(project, "sim01-1").mark_unreviewed(0, 99)
    project.close()
    ui = open_window(tmp_path / "p")
    ui.keys("N")
    assert (
        "the cycle takes" in ui.message and ui.session.view[0] < missed.start_s < ui.session.view[1]
    )
    ui.drag(PHASE, *missed.span)
    ui.keys("1")
    assert ui.labels(PHASE)[36].span == pytest.approx(missed.span, abs=0.02)
    ui.keys("N")
    assert "No doubtful place is left" in ui.message


def test_accepting_the_bout_and_the_view(ui):
    reviewed = lambda track: ui.session.project.reviewed("sim01-1", track)  # noqa: E731
    ui.keys("B")
    assert reviewed(PHASE) == [(1.9, 6.5)] and reviewed("right.phase") == []
    assert {x.state for x in ui.labels(PHASE)} == {"accepted"}
    ui.keys("V")
    assert reviewed(PHASE) == reviewed("right.phase") == [(0, 12)]
    ui.keys("U")
    assert reviewed(PHASE) == []


def test_work_in_the_background_can_be_cancelled_and_says_why_it_fails(
    open_window, half_labelled, ui
):
    ui.keys("Ctrl+T")
    ui.wait_for_jobs()
    assert "no reviewed labels" in ui.message
    other = open_window(half_labelled)
    other.keys("Ctrl+T", "Ctrl+.")
    other.wait_for_jobs()
    assert "cancelled" in other.message and pipeline.status(half_labelled)["models"] == []


KILLED_AFTER_AN_EDIT = """
import os, signal, sys
from pathlib import Path
from driver import window

with window(Path(sys.argv[1])) as ui:
    ui.drag("left.phase", 3.4, 3.7)
    os.kill(os.getpid(), signal.SIGKILL)
"""


def test_an_edit_outlives_a_kill(qapp, project):
    command = [sys.executable, "-c", KILLED_AFTER_AN_EDIT, project.path]
    assert subprocess.run(command, cwd=ROOT / "tests" / "helpers").returncode == -signal.SIGKILL
    assert project.labels("r1", PHASE)[2].end_s == pytest.approx(3.7, abs=0.02)


def correct(ui, track, reference):
    """Bring a track in line with a reference, with the mouse and keys."""
    wanted = np.array([x.span for x in reference if x.name == "swing"])

    def swings():
        return np.array([x.span for x in ui.labels(track) if x.name == "swing"])

    def look_at(time_s):
        ui.session.centre(time_s, 5)

    found = swings()
    pairs = match(found.mean(axis=1), wanted.mean(axis=1), 0.15)
    for false in np.delete(found, pairs[:, 0], axis=0).mean(axis=1):
        look_at(false)
        ui.click(track, false)
        ui.keys("Del")
        if "out of sight" in ui.message:
            ui.keys("Del")
    for ours, theirs in zip(found[pairs[:, 0]].flat, wanted[pairs[:, 1]].flat, strict=True):
        if abs(ours - theirs) > 0.03:
            look_at(ours)
            ui.drag(track, ours, theirs)
    for start, end in np.delete(wanted, pairs[:, 1], axis=0):
        look_at(start)
        ui.keys("Esc")
        ui.drag(track, start, end)
        ui.keys("1")


@pytest.mark.real_data
@pytest.mark.parametrize("name", ["voisard", "truong"])
def test_a_real_recording_is_corrected_in_the_window(open_window, tmp_path, name):
    source, path = DATA / name, tmp_path / "p"
    cli("import", path, source, "--subjects", "s01,s02")
    cli("import", path, source, "--subjects", "s06", "--no-labels")
    cli("next", path, "--preset", "paper")
    ui = open_window(path)
    assert ui.session.recording.name == "s06-1"
    truth = Study(source).annotation("s06-1", ui.session.schema, ui.session.span)
    for track in (PHASE, "right.phase"):
        correct(ui, track, truth.track(track))
    ui.keys("Shift+V")
    assert pipeline.score(source, path, subjects=["s06"])["effort"] == 0
    assert pipeline.status(path, subjects=["s06"])["effort"] > 0
    assert "s06" in pipeline.train(path, preset="paper")["subjects"]
    with ProjectStore(path) as project:
        assert "manual" in {label.state for label in project.labels("s06-1")}
