import numpy as np
import pytest
from driver import SHIFT, cycles_of, wait_until
from support import contents
from walkers import PHASE, moved, suggested_walks, swings, walker, without

from stridemark import pipeline
from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.cycles.raster import oddest_of_each
from stridemark.datasets import spans

TRUE = swings(walker(1)[1].labels)


def cycles_view(open_window, path, faults):
    suggested_walks(path, faults).close()
    ui = open_window(path)
    return ui, cycles_of(ui)


@pytest.fixture
def opened(open_window, tmp_path):
    """Each subject lacks a left swing, and has one toe-off 120 ms early."""
    return cycles_view(
        open_window, tmp_path / "p", lambda x: moved(without(x, 20), [swings(x)[9, 0]], -0.12)
    )


def left(ui):
    return swings(ui.session.project.labels("sim01-1"))


def tile_at(board, time_s):
    tiles = enumerate(board.tiles.page)
    return next(
        i
        for i, t in tiles
        if (t.lane.recording, t.lane.track) == ("sim01-1", PHASE) and t.span[0] < time_s < t.span[1]
    )


def at(plot, time_s):
    return plot.x(time_s), plot.rect.center().y()


def test_an_odd_cycle_keeps_its_line_among_many():
    priorities = np.full(20_000, 0.01)
    priorities[[7, 12_345]] = 0.9
    firsts, shown = oddest_of_each(priorities, 400)
    assert len(firsts) == 400 and {7, 12_345} <= set(shown.tolist())


def test_a_snapped_template_is_a_preview_until_enter_and_one_undo(open_window, tmp_path):
    ui, board = cycles_view(open_window, tmp_path / "p", lambda x: moved(x, swings(x)[:, 0], 0.08))
    before, templates = contents(ui.session.project), board.templates
    ui.drag_in(templates, at(templates.plot(0), 0), at(templates.plot(0), -0.1))
    assert templates.position(0, 0) == pytest.approx(-0.1, abs=0.01) and "would move" in ui.message
    ui.keys("Esc")
    assert not board.state.dragged
    ui.keys(*["E", "Right"] * len(templates.groups))
    assert contents(ui.session.project) == before
    ui.keys("Return")
    assert np.median(np.abs(left(ui) - TRUE)[:, 0]) < 0.025
    ui.keys("Ctrl+Z")
    assert contents(ui.session.project) == before


def test_the_faults_are_mended_on_the_first_page_of_tiles(opened):
    ui, board = opened
    board.pages.setCurrentWidget(board.tiles)
    tiles, early, missed = (
        board.tiles,
        tile_at(board, TRUE[9].mean()),
        tile_at(board, TRUE[20].mean()),
    )
    ui.drag_in(tiles, at(tiles.plot(early), TRUE[9, 0] - 0.12), at(tiles.plot(early), TRUE[9, 0]))
    ui.keys(*["Right"] * (missed - early), *["Left"] * (early - missed), "Del")
    assert "no label to delete" in ui.message and ui.session.is_in_view(tuple(TRUE[20]))
    ui.keys("1", "O", "E", "I", "E")
    assert left(ui) == pytest.approx(TRUE, abs=0.05)
    page = list(tiles.page)
    ui.look_at(tiles)
    ui.keys("Return", "Return")
    assert "only just come" in ui.message
    stored = ui.session.project.stored_labels
    assert all(spans.covers(stored(t.lane.recording).seen(t.lane.track), t.span) for t in page)
    assert not {t.key for t in page} & {t.key for t in tiles.page} and board.state.counts()[2] < 25
    ui.keys("Right", "4")
    tile = tiles.page[0]
    assert (
        stored(tile.lane.recording).at(f"{tile.lane.side}.activity", np.mean(tile.span)).name
        == "jog"
    )
    ui.keys("Del")
    assert tiles.label_of(tile) is None


def test_rows_a_lasso_and_bars_select(opened):
    ui, board = opened
    state, raster, before = board.state, board.raster, contents(ui.session.project)
    rect = raster.plot.rect
    ui.drag_in(raster, (50, rect.top()), (50, rect.center().y()))
    half = int(state.selected.sum())
    assert (
        half == pytest.approx(len(state.rows) / 2, abs=2)
        and state.selected[state.order[:half]].all()
    )
    assert "Delete" in ui.answer("Del", yes=False) and contents(ui.session.project) == before
    ui.keys("V")
    assert half - 4 <= state.counts()[1] <= half and not state.counts()[2]
    ui.keys("Ctrl+Z")
    wait_until(lambda: not state.counts()[1])
    x = raster.plot.x(np.diff(TRUE[9])[0] + 0.08)
    corners = [
        (x, rect.top()),
        (rect.right(), rect.top()),
        (rect.right(), rect.bottom()),
        (x, rect.bottom()),
    ]
    ui.drag_in(raster, *corners, modifiers=SHIFT)
    assert 1 <= state.selected.sum() < 6 and tile_at(board, TRUE[9].mean()) < 6
    board.pages.setCurrentWidget(board.figures)
    plot = board.figures.plots()["swing_s"]
    ui.drag_in(
        board.figures, (plot.rect.right() - 30, plot.rect.center().y()), at(plot, plot.last_s)
    )
    assert TRUE[9, 1] in state.rows["times"][state.selected] and state.selected.sum() < 8


def test_the_rest_is_accepted_unseen_and_taken_back(opened):
    ui, _ = opened
    assert "may lack a label" in ui.answer("Shift+V", yes=True)
    assert pipeline.status(ui.session.project)["unseen"] > 0.8
    ui.answer("U", yes=True)
    assert not pipeline.status(ui.session.project)["unseen"]


def test_accepting_a_recording_on_the_timeline_notes_what_was_out_of_view(ui):
    ui.keys("Shift+V")
    assert ui.session.project.stored_labels("sim01-1").seen(PHASE) == [ui.session.view]
    overview = ui.bench.timeline.overview
    picture = overview.grab().toImage()
    column = int(overview.scale.x(ui.session.view[1] + 1))
    colours = {picture.pixelColor(column, y).name() for y in range(picture.height())}
    assert style.UNSEEN in colours and style.REVIEWED.lower() not in colours
