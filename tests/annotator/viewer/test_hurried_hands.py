"""What a hurried person does by mistake changes nothing."""

from driver import LEFT, NONE, QTest
from PySide6.QtCore import Qt
from support import contents

PHASE = "left.phase"


def test_a_key_only_closes_the_sheet_of_keys(ui):
    before = contents(ui.session.project)
    for key in ("V", "Return", "1"):
        ui.click(PHASE, 3.2)
        ui.keys("F1", key)
        assert not ui.bench.help.isVisible() and contents(ui.session.project) == before


def test_a_hidden_lane_is_shown_before_it_is_accepted_with_its_side(ui):
    ui.viewer.layers[PHASE].visible = False
    ui.keys("V")
    assert PHASE in ui.session.lanes() and not ui.session.state.reviewed[PHASE]
    ui.keys("V")
    assert ui.session.state.reviewed[PHASE]


def test_keys_in_the_palette_and_a_double_click_with_no_selection_change_no_label(ui):
    before, tree = contents(ui.session.project), ui.bench.palette.tree
    ui.click(PHASE, 3.2)
    ui.keys("Ctrl+L", "Del", "S", "0", "V")
    ui.session.select()
    [sit] = tree.findItems("sit", Qt.MatchFlag.MatchRecursive)
    tree.setCurrentItem(sit)
    ui.keys("Return")
    assert "Select" in ui.message and contents(ui.session.project) == before


def test_nothing_moves_under_the_pointer(ui):
    lanes = [row.rect for row in ui.canvas.rows]
    ui.session.announce("Something was learnt.", "Take that back", "unlearn")
    ui.keys("Esc", "Esc")
    assert [row.rect for row in ui.canvas.rows] == lanes
    QTest.mousePress(ui.canvas, LEFT, NONE, ui.point(PHASE, ui.labels(PHASE)[2].start_s))
    assert ui.session.dragging  # From the press on, so that no suggestions are renewed.
    QTest.mouseRelease(ui.canvas, LEFT, NONE, ui.point(PHASE, ui.labels(PHASE)[2].start_s))
    assert not ui.session.dragging


def test_an_export_says_that_it_cut_labels_to_what_is_reviewed(ui, tmp_path):
    swing = ui.labels(PHASE)[2]
    ui.session.editor.mark_reviewed(swing.start_s, swing.start_s + 0.1, [PHASE])
    ui.bench.runs.export(tmp_path / "out", {"format": "csv"})
    ui.wait_for_jobs()
    assert "2 of the labels are only partly reviewed" in ui.bench.timeline.banner.text.text()
