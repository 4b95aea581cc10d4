import numpy as np
import pytest
from driver import CONTROL, LEFT, NONE, SHIFT, QTest, wait_until
from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QApplication
from support import contents, plain

from stridemark.annotator.viewer.actions.commands import COMMANDS
from stridemark.datasets import Editor
from stridemark.datasets.store.project_store import ProjectStore

PHASE = "left.phase"


def near(*values):
    return pytest.approx(values, abs=0.02)


def test_dragging_a_boundary_on_its_lane_or_its_plot(ui):
    ui.drag(PHASE, 3.4, 3.6)
    ui.drag(PHASE, 5, 4.8, plot=True)
    with ProjectStore(ui.session.project.path) as other:
        stored = other.labels("sim01-1", PHASE)
    assert (stored[2].end_s, stored[5].end_s) == near(3.6, 4.8)
    assert (stored[3].start_s, stored[6].start_s) == (stored[2].end_s, stored[5].end_s)


def test_escape_abandons_a_drag(ui):
    before = contents(ui.session.project)
    ui.drag(PHASE, 3.4, 3.8, before_release=lambda: ui.keys("Esc"))
    assert contents(ui.session.project) == before


def test_adding_relabelling_moving_and_deleting_with_the_mouse(ui):
    ui.drag(PHASE, 7, 7.4)
    assert [x.name for x in ui.labels(PHASE)[-2:]] == ["stance", "swing"]
    ui.drag(PHASE, 7.2, 7.5)
    assert ui.labels(PHASE)[-1].span == near(7.3, 7.7)
    ui.click("left.activity", 4)
    ui.keys("5")
    assert [x.name for x in ui.labels("left.activity")] == ["rest", "run", "rest"]
    ui.drag("left.activity", 9, 11)
    ui.keys("9")
    assert [x.span for x in ui.labels("left.activity") if x.name == "sit"] == [near(9, 11)]
    ui.click(PHASE, 3.2)
    ui.click(PHASE, 5.2, CONTROL)
    ui.keys("Del")
    assert plain(ui.labels(PHASE))[1:4] == [
        (2.4, 4, "stance"),
        (4, 4.4, "swing"),
        (4.4, 6, "stance"),
    ]
    ui.click(PHASE, 2.2)
    ui.click(PHASE, 4.2, SHIFT)
    ui.keys("J")
    assert plain(ui.labels(PHASE))[0] == (2, 4.4, "swing")


def test_everything_from_the_keyboard_and_undo_after_reopening(ui, open_window):
    start, path = contents(ui.session.project), ui.session.project.path
    ui.keys("Right", "Right", "]", "]", "[", "}")
    assert ui.labels(PHASE)[0].end_s == pytest.approx(2.455)
    ui.keys("Ctrl+Right", "M")
    assert ui.labels(PHASE)[0].end_s == pytest.approx(2.575)
    ui.keys("Ctrl+Right", "S")
    assert plain(ui.labels(PHASE))[1:3] == [(2.575, 2.695, "stance"), (2.695, 3, "stance")]
    ui.keys("J", "Right", "Shift+Right", "Shift+Right")
    assert [x.start_s for x in ui.session.selection] == [3, 3.4, 4]
    ui.keys("Alt+Right")
    assert ui.labels(PHASE)[4].span == pytest.approx((4.005, 4.405))
    ui.keys("Down", "Down", "I", *["Ctrl+Right"] * 3, "O", "1")
    assert [x.duration_s for x in ui.labels("right.phase")] == [pytest.approx(0.36)]
    ui.keys("Up", "Ctrl+A", "L", "Down", "Down", "Down", "Return")
    assert [x.name for x in ui.labels("right.activity")] == ["jog"]
    end = contents(ui.session.project)
    ui.bench.close()
    again = open_window(path)
    again.keys(*["Ctrl+Z"] * 15)
    assert contents(again.session.project) == start and "nothing to undo" in again.message
    again.keys(*["Ctrl+Shift+Z"] * 15)
    assert contents(again.session.project) == end


def test_snapping(ui):
    gyroscope, insole = (ui.session.recording.streams[i] for i in (0, 2))

    def at_edge(stream, values):
        return np.interp(ui.session.edge, stream.times, values)

    sagittal = gyroscope.values[:, 4]
    ui.click(PHASE, 4.4)
    ui.keys("Z")
    assert ui.session.edge != 4.4 and abs(at_edge(gyroscope, sagittal)) < 0.1
    ui.keys("P")
    around = sagittal[np.abs(gyroscope.times - ui.session.edge) < 0.03]
    assert abs(at_edge(gyroscope, sagittal)) == np.abs(around).max() > 100
    ui.keys("E")
    load = insole.values.sum(axis=1)
    assert 0.02 < at_edge(insole, load - load.min()) / np.ptp(load) < 0.08
    edge = ui.session.edge
    ui.drag(PHASE, edge, edge + 0.08, modifiers=SHIFT)
    assert ui.session.edge == pytest.approx(edge, abs=0.002)


def test_a_new_track_of_events_with_a_key(ui):
    ui.keys("Shift+L")
    dialog = QApplication.activeModalWidget()
    dialog.name.setText("<b>trip & fall")
    dialog.track.setCurrentText("incidents")
    dialog.kind.setCurrentText("events")
    for key, complaint in (("n", "a command's key"), ("1", "swing has the key"), ("g", None)):
        dialog.key.setText(key)
        ui.keys("Return")
        assert complaint is None or complaint in dialog.problem.text()
    ui.activate()
    assert "incidents" in ui.viewer.layers
    ui.click("incidents", 8)
    ui.keys("G")
    QTest.mouseDClick(ui.canvas, LEFT, NONE, ui.point("incidents", 10))
    ui.drag("incidents", 8, 9)
    assert [x.span for x in ui.labels("incidents")] == [near(9, 9), near(10, 10)]
    ui.click("incidents", 10)
    ui.keys("Del")
    assert [x.name for x in ui.labels("incidents")] == ["<b>trip & fall"]


def test_panning_and_zooming(ui):
    ui.wheel(6, 3)
    width = ui.session.view[1] - ui.session.view[0]
    assert width == pytest.approx(12 * 0.8**3) and sum(ui.session.view) / 2 == pytest.approx(
        6, abs=0.02
    )
    start = ui.session.view[0]
    ui.drag(PHASE, 8.5, 7.5, plot=True)
    assert ui.session.view == near(start + 1, start + 1 + width)
    ui.keys("Esc", "F")
    assert ui.session.view == ui.session.span
    ui.keys("+", "End")
    overview = ui.bench.timeline.overview
    assert ui.session.view[1] == pytest.approx(ui.session.span[1])
    QTest.mouseClick(overview, LEFT, NONE, QPoint(round(overview.scale.x(0.1)), 10))
    assert ui.session.view[0] == 0


def test_another_programs_edit_appears(ui):
    with ProjectStore(ui.session.project.path) as other:
        Editor(other, "sim01-1").add("right.phase", 1, 1.4, "swing")
    wait_until(lambda: len(ui.session.state.columns("right.phase")) == 1)
    ui.click("right.phase", 1.2)
    assert ui.session.selection == ui.labels("right.phase")


def test_a_failed_write_is_shown_and_the_label_stays_where_it_was(ui):
    ui.session.project.database.run("PRAGMA query_only = ON")
    ui.drag(PHASE, 3.4, 3.6)
    assert "Could not write" in ui.message
    assert ui.session.state.columns(PHASE).rows["end"][2] == 3.4


def test_every_key_reaches_its_command(ui):
    fired = []
    for name, action in ui.bench.keys.actions.items():
        action.triggered.disconnect()
        action.triggered.connect(lambda _=False, name=name: fired.append(name))
    ui.keys(*(key for command in COMMANDS for key in command.keys))
    assert fired == [command.name for command in COMMANDS for _ in command.keys]


def test_no_command_fails_on_an_empty_recording(open_window, half_labelled):
    ui = open_window(half_labelled, "sim04-1")
    dialogs = {
        "audit",
        "choose",
        "sync",
        "matches",
        "similar",
        "similar_all",
        "new_label",
        "relink",
        "compare",
        "add_data",
        "export",
        "suggest",
        "train",
        "next_batch",
    }
    for command in COMMANDS:
        if command.name not in dialogs | {"recording_back"}:
            ui.bench.keys.actions[command.name].trigger()
            ui.canvas.repaint()
    assert ui.session.project.labels("sim04-1") == []
