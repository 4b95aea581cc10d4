import numpy as np
import pytest
from driver import LEFT, NONE, pause, wait_until, window
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest
from qtpynodeeditor import PortType
from support import WALK, project_with

from stridemark.datasets.simulator.study import simulate_subject
from stridemark.pipeline.chains import Chain
from stridemark.pipeline.chains.assessment.segment_shapes import oddest

pytestmark = pytest.mark.viewer


@pytest.fixture
def ui(qapp, tmp_path):
    protocol = (*WALK, ("walking", "jog", 8))
    project_with(tmp_path / "p", *(simulate_subject(n, protocol=protocol) for n in (1, 2))).close()
    with window(tmp_path / "p") as driver:
        driver.keys("Ctrl+G")
        QTest.qWaitForWindowExposed(driver.bench.dialogs.chains)
        yield driver


def press(chains, button):
    QTest.mouseClick(button, LEFT)
    wait_until(lambda: not chains.jobs.busy)


def click_node(editor, name):
    middle = editor.node(name).graphics_object.sceneBoundingRect().center()
    QTest.mouseClick(editor.view.viewport(), LEFT, NONE, editor.view.mapFromScene(middle))


def wire(editor, source, target):
    ports = (editor.node(source)[PortType.output][0], editor.node(target)[PortType.input][0])
    start, end = (
        editor.view.mapFromScene(
            p.get_mapped_scene_position(p.node.graphics_object.sceneTransform())
        )
        for p in ports
    )
    view = editor.view.viewport()
    QTest.mousePress(view, LEFT, NONE, start)
    for point in ((start + end) / 2, end):
        QTest.mouseMove(view, point)
    QTest.mouseRelease(view, LEFT, NONE, end)


def test_a_chain_is_edited_with_the_mouse_and_saved_as_the_same_toml(ui, tmp_path):
    chains, editor, path = (
        ui.bench.dialogs.chains,
        ui.bench.dialogs.chains.editor,
        tmp_path / "mine.toml",
    )
    path.write_text(Chain.load("hip-rehab").toml().replace("order = 1", "order = 1  # gentle"))
    chains.load(path)
    assert editor.chain() == Chain.load(path)
    click_node(editor, "sliding_window")
    field = editor.form.fields["window_s"]
    for text in ("soon", "1,5"):
        field.selectAll()
        QTest.keyClicks(field, text + "\r")
        assert ("Give a number" in editor.form.problem.text()) == (text == "soon")
    click_node(editor, "normalise")
    editor.menu.aboutToShow.emit()
    stages = editor.menu.actions()  # PySide6 6.8 drops their entries along with them.
    offered = {a.text(): a for stage in stages for a in stage.menu().actions()}
    assert {"pca", "svm"} <= offered.keys() and not {"low_pass", "majority"} & offered.keys()
    offered["pca"].trigger()
    click_node(editor, "classifier")
    chains.activateWindow()
    wait_until(chains.isActiveWindow)
    QTest.keyClick(editor.view, Qt.Key.Key_Delete)
    click_node(editor, "pca")
    editor.add("lda")
    wire(editor, "pca", "majority")
    press(chains, chains.assessment.run)
    assert "'majority' has no input" in chains.message.text()
    wire(editor, "lda", "majority")
    chains.save(path)
    saved = Chain.load(path)
    assert list(saved.nodes)[-4:] == ["normalise", "pca", "lda", "majority"]
    assert saved.nodes["sliding_window"].component.window_s == 1.5
    assert "# gentle" in path.read_text()


@pytest.mark.parametrize("in_sequence", [False, True])
def test_a_click_on_an_outlier_goes_there(ui, in_sequence):
    chains, view = ui.bench.dialogs.chains, ui.bench.dialogs.chains.segments
    chains.tabs.setCurrentWidget(view)
    view.source.setCurrentText("Each label of phase")
    view.form.setCurrentIndex(in_sequence)
    press(chains, view.cut)
    pause(0.3)
    assert list(view.plots) == ["stance", "swing"]
    curves = view.curves("swing")
    [row] = oddest(curves, 1)
    point = np.abs(curves[row] - curves.mean(axis=0))[5:-5].argmax() + 5
    at = QPointF(row + 0.5 if in_sequence else point * 100 / 99, float(curves[row, point]))
    pixel = view.canvas.mapFromScene(view.plots["swing"].vb.mapViewToScene(at))
    QTest.mouseClick(view.canvas.viewport(), LEFT, NONE, pixel)
    shapes = view.shapes
    recording, track, span = shapes.places[np.flatnonzero(shapes.classes == "swing")[row]]
    assert (ui.session.recording.name, ui.session.lane, ui.session.range) == (
        recording,
        track,
        span,
    )


def test_predictions_appear_as_a_lane_and_a_cell_steps_through_its_cases(ui):
    chains, view = ui.bench.dialogs.chains, ui.bench.dialogs.chains.assessment
    before = ui.labels("left.activity")
    chains.tabs.setCurrentWidget(view)
    press(chains, view.run)
    assert "macro F1" in view.headline.text() and view.costs.rowCount() == 8
    assert [row.track for row in ui.canvas.rows if row.compared] == [
        "left.activity",
        "right.activity",
    ]
    count, places = int(view.matrix.item(0, 0).text()), []
    for _ in range(2):
        ui.click_item(view.matrix, view.matrix.model().index(0, 0))
        places.append(ui.session.range)
    assert f"Case 2 of {count}" in ui.message and "jog, predicted as jog" in ui.message
    assert ui.session.label_at(ui.session.lane, sum(places[1]) / 2).name == "jog"
    ui.activate()
    ui.keys("Shift+K")
    assert ui.session.range == places[0] != places[1]
    assert ui.labels("left.activity") == before
