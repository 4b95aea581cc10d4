"""All that a study needs is in the window, and nothing there asks for a terminal."""

import ast
import re

import pytest
from driver import LEFT, wait_until, window
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QDialogButtonBox, QInputDialog, QPushButton
from support import ROOT, WALK, contents, project_with

from stridemark import pipeline
from stridemark.annotator.viewer.dialogs import export, file_table
from stridemark.annotator.viewer.dialogs.manual import Manual
from stridemark.annotator.viewer.wording import for_the_window
from stridemark.datasets.formats.label_files.registry import WRITERS
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.datasets.store import backups

PHASE = "left.phase"


def dialog():
    wait_until(QApplication.activeModalWidget)
    return QApplication.activeModalWidget()


def messages_in_the_source():
    """The text of every error, with each value in it as a word and each command as it prints."""

    def text(node):
        if isinstance(node, ast.Constant):
            return str(node.value)
        if isinstance(node, ast.JoinedStr):
            return "".join(map(text, node.values))
        call = getattr(node, "value", None)
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "command":
            return " ".join(["stridemark", *map(text, call.args)])
        return "x"

    for package in ("datasets", "models", "pipeline"):
        for file in (ROOT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_text("utf-8"))):
                if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "StridemarkError":
                    yield from map(text, node.args)


def test_no_message_names_a_flag_or_a_command():
    typed = re.compile(r"--[a-z]|stridemark [a-z]")
    messages = [message for message in messages_in_the_source() if typed.search(message)]
    assert len(messages) > 25
    assert [said for said in map(for_the_window, messages) if typed.search(said) or not said] == []
    assert for_the_window("a.csv has no time. Give its rate with --rate-hz 100.") == (
        "a.csv has no time. Give its rate with the Rate field."
    )
    assert for_the_window("/data/a--b.csv is empty.") == "/data/a--b.csv is empty."


def drop(widget, paths):
    data, where = QMimeData(), QPointF(50, 50)
    data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    rest = (Qt.DropAction.CopyAction, data, LEFT, Qt.KeyboardModifier.NoModifier)
    QApplication.sendEvent(widget, QDragEnterEvent(where.toPoint(), *rest))
    QApplication.sendEvent(widget, QDropEvent(where, *rest))


def test_a_dropped_folder_is_guessed_at_corrected_and_imported(open_window, tmp_path):
    rows = "\n".join(f"{i / 100},{i % 7},1,2" for i in range(300))
    names = ["P01/walk_LF.csv", "P01/walk_RF.csv", "P02/walk_sensor7.csv", "notes.pdf"]
    for name in names:
        (file := tmp_path / "lab" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"time,gyr_x,gyr_y,gyr_z\n{rows}")
    ui = open_window()
    drop(ui.window, [tmp_path / "lab"])
    table, problem = dialog().files, dialog().problem
    wait_until(lambda: table.text(2, file_table.UNITS))
    assert [table.text(0, c) for c in range(1, 6)] == ["P01", "P01-walk", "", "left", "foot"]
    assert "notes.pdf" in problem.text() and table.text(2, file_table.SIDE) == ""
    table.item(2, file_table.SIDE).setText("up")
    dialog().ok_button.click()
    assert "walk_sensor7.csv needs" in problem.text()
    table.item(2, file_table.SIDE).setText("right")
    table.item(2, file_table.PLACE).setText("shank")
    for row in range(3):
        table.item(row, file_table.UNITS).setSelected(True)
    table.item(0, file_table.UNITS).setText("gyr=deg/s")
    dialog().ok_button.click()
    wait_until(lambda: ui.bench)
    project = ui.session.project
    assert project.subjects() == ["P01", "P02"]
    wait_until(lambda: ui.canvas.width() > 900)
    [stream] = project.recording("P02-walk_sensor7").streams
    assert (stream.name, stream.channels[0].unit) == ("right_shank", "deg/s")


def test_napari_has_nothing_left_that_breaks_the_window(ui):
    titles = [action.text().replace("&", "") for action in ui.window.menuBar().actions()]
    assert titles == ["File", "Review", "Label", "Go", "Play", "Project", "Help"]
    shown = [b for b in ui.window.findChildren(QPushButton) if "Viewer" in type(b).__name__]
    assert shown and not any(button.isVisible() for button in shown)
    layers = list(ui.viewer.layers)
    for key in "ABDHJKMRUWY":
        ui.keys(f"Ctrl+Alt+{key}", f"Ctrl+Shift+{key}")
    ui.keys("Ctrl+Shift+T", "Ctrl+Shift+Del", "Ctrl+Shift+Backspace")
    assert (ui.viewer.dims.ndisplay, ui.viewer.theme, list(ui.viewer.layers)) == (2, "dark", layers)


def test_engines_that_cannot_run_are_grey_and_say_why(ui):
    ui.bench.engines.fill()
    entries = {action.data(): action for action in ui.bench.engines.actions()}
    assert entries["edges"].isEnabled() and "pressure" in entries["edges"].text()
    assert not entries["hhmm"].isEnabled() and "nothing is reviewed" in entries["hhmm"].text()
    lanes = ui.session.lanes()
    entries["cyclicity"].trigger()
    ui.wait_for_jobs()
    assert "left.cycle" in ui.session.lanes()
    ui.keys("Ctrl+Z")
    assert ui.session.lanes() == lanes


def test_the_palette_shows_keys_and_renames_merges_and_deletes(ui):
    palette = ui.bench.palette

    def choose(name, button):
        [item] = palette.tree.findItems(name, Qt.MatchFlag.MatchRecursive)
        palette.tree.setCurrentItem(item)
        return palette.buttons[button].click

    def with_answer(method, answer, click):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(QInputDialog, method, lambda *_, **__: (answer, True))
            click()
        ui.wait_for_jobs()
        return {x.name for x in ui.labels("left.activity")}

    ui.keys("Ctrl+L")
    assert palette.isVisible() and palette.tree.topLevelItem(0).child(0).text(1) == "1"
    assert with_answer("getText", "<b>gait", choose("walk", "Rename…")) == {"rest", "<b>gait"}
    assert with_answer("getItem", "jog", choose("<b>gait", "Merge into…")) == {"rest", "jog"}
    assert "every jog" in ui.answer(choose("jog", "Delete…"), yes=True)
    ui.wait_for_jobs()
    assert not ui.labels(PHASE)
    ui.keys("Esc", "Ctrl+Z")
    assert ui.labels(PHASE)


def test_every_format_the_report_and_a_backup(ui, monkeypatch):
    assert set(export.FORMATS) == {"study", "bids", "benchmark", "c3d", "strides", *WRITERS}
    path, opened = ui.session.project.path, []
    ui.keys("B")
    backups.back_up(path)
    before = contents(ui.session.project)
    ui.keys("V", "Ctrl+E")
    dialog().format.setCurrentIndex(dialog().format.findData("elan"))
    ui.keys("Return")
    ui.wait_for_jobs()
    assert list(path.with_name("p-elan").glob("*.eaf")) and "Wrote" in ui.message
    monkeypatch.setattr("PySide6.QtGui.QDesktopServices.openUrl", opened.append)
    ui.bench.keys.actions["report"].trigger()
    ui.wait_for_jobs()
    assert [url.toLocalFile() for url in opened] == [str(path / "report.html")]
    ui.bench.keys.actions["restore"].trigger()
    assert dialog().choices.count() >= 1
    ui.keys("Return")
    ui.wait_for_jobs()
    assert contents(ui.session.project) == before and not ui.session.state.reviewed["right.phase"]


def test_values_under_the_pointer_and_effort_as_a_count(open_window, tmp_path):
    recording, _ = simulate_subject(1, protocol=WALK)
    with project_with(tmp_path / "p", (recording, None)) as project:
        pipeline.next_batch(project)
    ui, said = open_window(tmp_path / "p"), []
    ui.canvas.pointed.connect(said.append)
    edge = ui.labels(PHASE)[4].start_s
    ui.drag(PHASE, edge, edge + 0.15, plot=True)
    value = float(re.search(r"gyr_y (\S+)", said[-1])[1])
    near = recording.streams[0].values[abs(recording.streams[0].times - edge - 0.15) < 0.02, 4]
    assert near.min() <= value <= near.max() and said[-1].endswith("deg/s")
    wait_until(lambda: ui.bench.project_panel.tree.topLevelItem(0).text(3) == "2 changes")


def test_reopening_returns_to_the_same_place_and_help_shows_the_manual(qtbot, half_labelled):
    with window(half_labelled, "sim02-1") as ui:
        ui.keys("PgDown", "+")
        ui.session.shown[key := ui.session.traces[-1].key] = True
        view = ui.session.view
    with window(half_labelled) as ui:
        assert (ui.session.recording.name, ui.session.view) == ("sim02-1", pytest.approx(view))
        assert key in {row.trace.key for row in ui.canvas.rows if row.trace}
        ui.keys("Shift+F1")
        assert "Reviewing" in ui.window.findChild(Manual).page.toPlainText()


def test_the_chain_editor_undoes_and_asks_before_quitting(ui):
    ui.keys("Ctrl+G")
    editor = ui.bench.dialogs.chains.editor
    before = editor.chain().nodes
    editor.add("low_pass")
    assert "not saved" in ui.answer(ui.window.close, yes=False) and ui.bench.is_open
    editor.step(-1)
    assert editor.chain().nodes == before
    editor.step(1)
    assert len(editor.scene.nodes) == len(before) + 1
    editor.step(-1)


def test_a_streams_place_and_units_are_corrected_in_the_window(ui):
    ui.bench.keys.actions["stream"].trigger()
    form = dialog()
    form.place.setCurrentText("shank")
    form.units.setText("acc=g gyr=deg/s")
    form.findChild(QDialogButtonBox).accepted.emit()
    assert ui.session.recording.streams[0].name == "left_shank"
    assert "implausible" in ui.bench.timeline.banner.text.text()
    ui.activate()
    ui.keys("Ctrl+Z")
    assert ui.session.recording.streams[0].name == "left_foot"
