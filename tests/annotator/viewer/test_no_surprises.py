"""No key in the cycles view does more than it says."""

import pytest
from driver import cycles_of, pause, wait_until
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QDialogButtonBox
from support import contents
from walkers import moved, suggested_walks, swings, walker

from stridemark import pipeline

TRUE = swings(walker(1)[1].labels)


@pytest.fixture
def ui(open_window, tmp_path):
    """Two subjects, whose left toe-offs are 80 ms late."""
    suggested_walks(tmp_path / "p", lambda x: moved(x, swings(x)[:, 0], 0.08)).close()
    return open_window(tmp_path / "p")


def swing_count(ui):
    project = ui.session.project
    return sum(x.name == "swing" for name in project.recordings() for x in project.labels(name))


def test_a_preview_is_not_lost_unsaid_and_undo_takes_back_nothing_else(ui):
    ui.keys("V")
    board = cycles_of(ui)
    before = contents(ui.session.project)
    ui.keys("{", "Ctrl+Z")
    assert not board.state.dragged and contents(ui.session.project) == before
    ui.keys("{")
    for leave in (lambda: ui.pick("Show", "This subject"), "F2", "F3"):
        assert "only a preview" in ui.answer(leave, yes=False)
        assert board.state.dragged and ui.session.in_cycles
    assert ui.bench.cycles.choices["Show"].currentText() == "This batch"
    ui.answer("F2", yes=True)
    assert not ui.session.in_cycles and contents(ui.session.project) == before


def test_one_drag_moves_all_templates_and_counts_as_one_correction(ui):
    board = cycles_of(ui)
    ui.keys("{")
    assert "other templates of walk" in ui.bench.timeline.banner.text.text()
    ui.keys("T")
    assert len(board.state.dragged) == len(board.templates.groups) > 1
    before = swings(ui.session.project.labels("sim02-1"), "right.phase")
    ui.keys("Return")
    assert not ui.bench.timeline.banner.isVisible()
    after = swings(ui.session.project.labels("sim02-1"), "right.phase")
    assert (after[:, 0] < before[:, 0]).mean() > 0.9 and (after[:, 1] == before[:, 1]).all()
    assert pipeline.status(ui.session.project)["corrections"] == 1


def test_relabelling_asks_before_it_removes_swings_and_a_new_activity_keeps_them(ui):
    board = cycles_of(ui)
    before, count = contents(ui.session.project), swing_count(ui)
    ui.keys("L")
    members = int(board.state.selected.sum())
    assert "also removes" in ui.answer(lambda: ui.choose_in_menu("sit"), yes=False)
    assert contents(ui.session.project) == before
    ui.keys("L")
    ui.choose_in_menu("A new activity…")
    dialog = next(w for w in QApplication.topLevelWidgets() if w.windowTitle() == "New label")
    dialog.name.setText("limp")
    dialog.findChild(QDialogButtonBox).accepted.emit()
    assert f"Relabelled {members} cycles as limp" in ui.message and swing_count(ui) == count


def test_a_page_is_accepted_once_however_often_enter_comes(ui):
    board = cycles_of(ui)
    board.pages.setCurrentWidget(board.tiles)
    board.tiles.start_over()
    ui.look_at(board.tiles)
    for _ in range(12):
        ui.keys("Return")
        pause(0.1)
    ui.look_at(board.tiles)
    ui.hold("Return")
    assert board.tiles.number == 2


def test_f_gives_a_tile_all_signals_and_enter_then_accepts_it_alone(ui):
    board = cycles_of(ui)
    board.pages.setCurrentWidget(board.tiles)
    board.tiles.start_over()
    ui.keys("F")
    wait_until(lambda: not board.isVisible())
    traces = {(row.trace.stream.side, row.trace.quantity) for row in ui.canvas.rows if row.trace}
    assert len(traces) == 6 and ui.session.is_in_view(board.tiles.page[0].span)
    ui.look_at(board.tiles)
    ui.keys("Return", "F")
    wait_until(lambda: board.state.counts()[2] == 1)
    assert board.isVisible() and board.tiles.current == 1


def test_bouts_are_relabelled_on_both_feet_and_audited_as_activities(ui):
    cycles_of(ui)
    ui.pick("Track", "activity")
    wait_until(lambda: ui.bench.cycles.bouts)
    count = swing_count(ui)
    ui.keys("Right", "4")
    bout = ui.bench.cycles.bouts.page[0].bout
    stored = ui.session.project.stored_labels(bout.recording)

    def names():
        tracks = ("left.activity", "right.activity")
        return sorted(stored.at(track, sum(bout.span) / 2).name for track in tracks)

    assert names() == ["jog", "jog"] and swing_count(ui) == count
    ui.bench.cycles.both_feet.click()
    ui.keys("5")
    assert names() == ["jog", "run"]
    ui.keys("Del")
    assert names() == ["jog", "run"] and "named, not deleted" in ui.message
    QTimer.singleShot(300, lambda: QApplication.activeModalWidget().accept())
    ui.keys("F3")
    wait_until(lambda: ui.bench.audit.tiles)
    assert pipeline.audit(ui.session.project)["track"] == "activity"


def test_the_cycles_come_when_the_first_suggestions_end(open_window, walk_study, tmp_path):
    pipeline.import_data(tmp_path / "p", walk_study, labels=False)
    ui = open_window(tmp_path / "p")
    ui.keys("Ctrl+B", "F2")
    assert ui.bench.timeline.job_bar.cancel_button.isVisible() and not ui.bench.cycles.board
    wait_until(lambda: ui.bench.cycles.board)
    assert len(ui.bench.cycles.board.state.rows) > 50


def test_the_matches_of_a_search_are_named_as_an_activity(ui):
    ui.session.select(lane="left.phase", stretch=(TRUE[3, 0], TRUE[4, 0]))
    ui.keys("D")
    ui.wait_for_jobs()
    cycles_of(ui)
    box = ui.bench.cycles.choices["Track"]
    [matches] = [box.itemText(i) for i in range(box.count()) if "match" in box.itemText(i)]
    ui.pick("Track", matches)
    wait_until(lambda: (x := ui.bench.cycles.board) and x.state.sheet.kind.name == matches)
    ui.keys("Ctrl+A", "L")
    ui.choose_in_menu("jog")
    labels = [x for own in contents(ui.session.project).values() for x in own.labels]
    assert "jog" in {x.name for x in labels if x.track.endswith("activity")}
