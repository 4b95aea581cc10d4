import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from driver import LEFT, Driver, QTest, console_of, pause, wait_until
from films import numbered_video
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication
from support import ROOT, bout, flat_recording, project_with

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.actions.commands import MENUS, key_table
from stridemark.annotator.viewer.panels.key_help import help_html
from stridemark.annotator.viewer.panels.start import StartPanel
from stridemark.datasets.labels import Annotation

PHASE = "left.phase"


def column_of_pixels(ui, time_s, plot):
    image, x = ui.canvas.grab().toImage(), ui.point(PHASE, time_s, plot).x()
    rect = next(r.rect for r in ui.canvas.rows if r.track == PHASE and bool(r.trace) == plot)
    return [
        image.pixelColor(x, y).name() for y in range(int(rect.top()) + 2, int(rect.bottom()) - 4)
    ]


def test_reviewed_labels_look_different_from_suggested_ones(ui):
    assert "#e69f00" not in column_of_pixels(ui, 3.04, plot=False)
    ui.keys("V")
    assert set(column_of_pixels(ui, 3.04, plot=False)) == {"#e69f00"}


def test_a_gap_is_drawn_as_a_gap(open_window, tmp_path):
    recording = flat_recording()
    left = recording.streams[0]
    keep = (left.times < 7) | (left.times > 9)
    values = np.where((left.times[:, None] > 10) & (left.times[:, None] < 11), np.nan, left.values)
    gapped = replace(left, timestamps=left.times[keep], values=values[keep])
    project_with(
        tmp_path / "p", (replace(recording, streams=(gapped,)), Annotation(bout(), {}))
    ).close()
    ui = open_window(tmp_path / "p")
    shades = [
        len(set(column_of_pixels(ui, t, plot=True)) - {style.BACKGROUND}) for t in (8, 10.5, 11.5)
    ]
    assert shades[0] == shades[1] == 1 < shades[2]  # In a gap there is only the zero line.


def test_picking_channels_keeps_the_zoom(ui):
    ui.wheel(6, 4)
    view, picker = ui.session.view, ui.bench.channel_picker
    ui.keys("C")
    picker.setCurrentItem(
        picker.findItems("acceleration magnitude", Qt.MatchFlag.MatchRecursive)[0]
    )
    ui.keys("Space")
    assert "acceleration magnitude" in [row.trace.title for row in ui.canvas.rows if row.trace]
    assert ui.session.view == view and not ui.bench.playback.playing
    ui.keys("Esc")
    assert ui.canvas.hasFocus()


def test_the_label_table_filters_and_jumps(ui):
    ui.keys("Ctrl+F", "S", "W", "I", "N", "G")
    table = ui.bench.label_table
    assert table.view.model().rowCount() == 5 and not ui.session.project.undo("sim01-1")
    ui.keys("Return", "Down", "Down")
    assert (ui.session.cursor, ui.session.selection[0].name) == (4, "swing")
    table.filter.setText("activity >4")
    ui.click_item(table.view, table.view.model().index(1, 0))
    assert ui.session.selection[0].span == (6.4, 20)


def test_tracks_are_layers(ui):
    layers = ui.viewer.layers
    assert [layer.name for layer in layers][::-1] == ui.session.tracks()
    layers["right.phase"].visible = False
    assert ui.canvas.lane_rect("right.phase") is None
    layers.selection.active = layers["task"]
    assert ui.session.lane == "task"
    ui.click(PHASE, 3.2)
    assert layers.selection.active.metadata["labels"]() == ui.labels(PHASE)


def test_the_project_panel_opens_recordings(open_window, half_labelled):
    ui = open_window(half_labelled)
    tree = ui.bench.project_panel.tree
    wait_until(lambda: tree.topLevelItem(3).text(2) == "0 %")
    ui.click_item(tree, tree.model().index(2, 0))
    assert ui.session.recording.name == "sim03-1"
    ui.keys("Ctrl+P", "Down", "Return")
    assert ui.session.recording.name == "sim04-1" and ui.canvas.hasFocus()


def test_on_a_mac_the_help_says_cmd(monkeypatch):
    monkeypatch.setattr("stridemark.annotator.wording.sys", SimpleNamespace(platform="darwin"))
    assert "Cmd+Z" in help_html([]) and "Ctrl" not in help_html([])


def test_the_help_and_the_manual_list_every_key(ui):
    ui.keys("F1")
    manual = (ROOT / "docs" / "viewer.md").read_text(encoding="utf-8")
    for keys, text in (row for menu in MENUS for row in key_table(menu)):
        assert text in ui.bench.help.text()
        assert f"| {' '.join(f'`{key}`' for key in keys.split())} | {text}" in manual
    assert ui.bench.help.isVisible()
    ui.keys("Esc")
    assert not ui.bench.help.isVisible()


def test_a_project_is_started_from_a_csv_and_a_video(open_window, tmp_path):
    (tmp_path / "trial.csv").write_text(
        "gx,gy\n" + "".join(f"0.5,{np.sin(i / 10)}\n" for i in range(600))
    )
    numbered_video(tmp_path / "clip.mp4")
    ui = open_window()
    QTest.mouseClick(ui.window.findChild(StartPanel).new_button, LEFT)
    dialog = QApplication.activeModalWidget()
    dialog.add([tmp_path / "trial.csv", tmp_path / "clip.mp4"])
    wait_until(lambda: "sampling rate" in dialog.preview.understood.text())
    dialog.ok_button.click()
    wait_until(lambda: "trial.csv" in dialog.problem.text())
    dialog.preview.rate.setText("100")
    for column, text in ((4, "left"), (5, "foot"), (6, "gyr=deg/s")):
        dialog.files.item(0, column).setText(text)
    wait_until(lambda: "at 100 Hz, 6 s: gx [deg/s]" in dialog.preview.understood.text())
    dialog.ok_button.click()
    wait_until(lambda: ui.bench and "camera" in ui.viewer.layers)
    ui.activate()
    pause(0.2)
    ui.drag(PHASE, 1, 1.4)
    assert ui.session.project.path == tmp_path / "trial-project"
    assert [x.name for x in ui.labels(PHASE)] == ["swing"]


def test_an_import_says_what_became_of_the_labels(open_window, project, walk_study):
    (walk_study / "labels" / "nobody.tsv").write_text("onset\tduration\tlabel\n")
    ui = open_window(project.path)
    ui.bench.dialogs.add_recordings()
    dialog = QApplication.activeModalWidget()
    dialog.add([walk_study])
    dialog.ok_button.click()
    wait_until(lambda: ui.session.recording.name == "sim01-1")
    assert "added, 0 replaced, 0 left out" in ui.message and "nobody.tsv" in ui.message


def test_the_manifest_is_valid():
    manifest = ROOT / "annotator" / "viewer" / "napari.yaml"
    command = [sys.executable, "-P", "-m", "npe2", "validate", manifest, "--imports"]
    assert "valid!" in subprocess.run(command, capture_output=True, text=True).stdout


def test_plain_napari_opens_a_project_a_sample_and_the_widgets(qtbot, project):
    import napari

    viewer = napari.Viewer()
    try:
        ui = Driver(viewer)
        viewer.open(project.path, plugin="stridemark")
        assert ui.session.recording.name == "r1"
        console, text = console_of(viewer)
        assert console.shell.user_ns["project"] is ui.session.console_project
        wait_until(lambda: "In [" in text.toPlainText())
        viewer.open_sample("stridemark", "simulated_gait")
        wait_until(lambda: "camera" in viewer.layers)
        assert len(viewer.layers) == 7 and len(ui.labels(PHASE)) > 50
        for name in ("Start or open a project", "Keys"):
            assert viewer.window.add_plugin_dock_widget("stridemark", name)[1] is not None
        pause(0.5)  # The console answers late, and must not outlive its window.
        ui.bench.close()
        assert len(viewer.layers) == 1 and ui.window.centralWidget().isVisible()
    finally:
        viewer.close()
