import pytest
from driver import wait_until
from support import WALK, contents, project_with

from stridemark import pipeline
from stridemark.datasets.labels import clip
from stridemark.datasets.simulator.study import simulate_subject

PHASE = "left.phase"


def suggest_with(ui, engine):
    ui.bench.engines.fill()
    next(action for action in ui.bench.engines.actions() if action.data() == engine).trigger()
    ui.wait_for_jobs()


@pytest.mark.parametrize(
    ("engine", "track"), [("peaks", "left.cycle"), ("cyclicity", "right.cycle")]
)
def test_cycle_engines_add_a_lane(ui, engine, track):
    suggest_with(ui, engine)
    assert ui.canvas.lane_rect(track) and len(ui.labels(track)) > 15
    ui.keys("Ctrl+Z")
    assert ui.labels(track) == []


def test_a_selected_stretch_finds_its_like(ui):
    ui.keys("D")
    assert "Select a label or a stretch" in ui.message
    ui.bench.runs.matches = 6
    ui.drag("left.activity", 8, 9)
    ui.keys("D")
    ui.wait_for_jobs()
    assert len(ui.labels("left.match") + ui.labels("right.match")) == 6


def test_one_key_names_a_cluster(ui):
    suggest_with(ui, "kmeans")
    member = ui.labels("right.cluster")[2]
    ui.click("right.cluster", sum(member.span) / 2)
    ui.keys("4")
    assert [x.name for x in clip(ui.labels("right.activity"), [member.span])] == ["jog"]
    assert member.name not in {
        x.name for x in ui.labels("right.cluster") + ui.labels("left.cluster")
    }


def test_corrections_adapt_the_suggestions_and_undo_takes_both_back(open_window, tmp_path):
    recording, _ = simulate_subject(2, protocol=(WALK[0], ("walking", "walk", 40)))
    with project_with(
        tmp_path / "p", simulate_subject(1, protocol=WALK), (recording, None)
    ) as project:
        pipeline.next_batch(project)
    ui = open_window(tmp_path / "p")
    start, first = contents(ui.session.project), ui.labels(PHASE)
    for swing in first[0:14:2]:
        ui.drag(PHASE, swing.end_s, swing.end_s + 0.12)
    wait_until(lambda: ui.labels(PHASE)[-5].end_s > first[-5].end_s + 0.07)
    ui.keys(*["Ctrl+Z"] * 7)
    assert contents(ui.session.project) == start
