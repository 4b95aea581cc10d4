import pytest
from driver import cycles_of, wait_until
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest
from there_and_back import there_and_back


@pytest.fixture
def ui(open_window, tmp_path):
    return open_window(there_and_back(tmp_path / "lab"))


def test_a_click_on_the_walk_from_above_goes_to_that_stride(ui):
    panel = ui.bench.timeline.foot_path
    assert not panel.isVisible()
    ui.keys("W")
    wait_until(lambda: panel.height() > 300)
    points, _ = panel.places_on_screen()
    middle = QPointF(*points[21:23].mean(axis=0)).toPoint()
    QTest.mouseClick(panel, Qt.MouseButton.LeftButton, pos=middle)
    [swing] = ui.session.selection
    assert swing.span == (22, 22.5) and ui.session.is_in_view(swing.span) and panel.current == 21


def test_an_enlarged_tile_has_its_path_and_the_figures_have_lengths(ui):
    board = cycles_of(ui)
    assert {"length_m", "speed_m_s"} <= set(board.figures.plots())
    board.pages.setCurrentWidget(board.tiles)
    board.tiles.start_over()
    ui.keys("F")
    panel = ui.bench.timeline.foot_path
    wait_until(panel.isVisible)
    assert tuple(panel.walk.swings[panel.current]) == board.tiles.page[0].span
    ui.keys("F")
    assert not panel.isVisible()
