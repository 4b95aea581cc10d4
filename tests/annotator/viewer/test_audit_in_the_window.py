import pytest
from driver import pause, wait_until
from walkers import PHASE, moved, suggested_walks, swings, walker, without

from stridemark import pipeline
from stridemark.annotator.viewer.cycles import pages

TRUE = swings(walker(1)[1].labels)


@pytest.fixture
def audit_of(open_window, tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "LEAST_LOOK_S", 0)

    def start(faults, count):
        with suggested_walks(tmp_path / "p", faults, people=(1,)) as project:
            pipeline.audit(project, draw=count, seed=0)
        ui = open_window(tmp_path / "p")
        assert "An audit is unfinished" in ui.bench.timeline.banner.text.text()
        ui.keys("F3")
        wait_until(lambda: ui.bench.audit.tiles)
        pause(0.2)
        return ui, ui.bench.audit.tiles

    return start


def page_with(ui, tiles, time_s):
    """Accept pages until one has the left window around a time, and give its place."""
    while tiles.page:
        for place, tile in enumerate(tiles.page):
            if tile.lane.track == PHASE and tile.stretch[0] < time_s < tile.stretch[1]:
                return place
        ui.keys("Return")
    raise AssertionError("no tile showed it")


def drag(ui, tiles, place, from_s, to_s):
    plot = tiles.plot(place)
    y = plot.rect.center().y()
    ui.drag_in(tiles, (plot.x(from_s), y), (plot.x(to_s), y))


def finish(ui, tiles):
    while tiles.page:
        ui.keys("Return")
    return pipeline.audit(ui.session.project)


def test_twenty_windows_are_checked_by_one_key_and_one_undo_takes_that_back(audit_of):
    ui, tiles = audit_of(lambda labels: labels, 30)
    first = [tile.stretch for tile in tiles.page]
    ui.keys("Return")
    assert (len(first), len(tiles.page)) == (20, 10)
    assert pipeline.audit(ui.session.project)["sampled"] == 20
    ui.keys("Ctrl+Z")
    wait_until(lambda: [tile.stretch for tile in tiles.page] == first)
    assert finish(ui, tiles)["effort"] == 0
    assert not ui.session.in_cycles
    assert "strides in a hundred" in ui.bench.timeline.banner.text.text()


def test_a_boundary_that_is_dragged_counts_as_an_error(audit_of):
    toe_off = TRUE[9, 0]
    ui, tiles = audit_of(lambda labels: moved(labels, [toe_off], -0.12), 1000)
    drag(ui, tiles, page_with(ui, tiles, toe_off), toe_off - 0.12, toe_off)
    assert swings(ui.session.project.labels("sim01-1"))[9, 0] == pytest.approx(toe_off, abs=0.02)
    assert finish(ui, tiles)["effort"] == pytest.approx(2 / (4 * len(TRUE)), rel=0.1)


def test_a_missed_swing_is_added_by_a_drag_across_it(audit_of):
    ui, tiles = audit_of(lambda labels: without(labels, 20), 1000)
    drag(ui, tiles, page_with(ui, tiles, TRUE[20].mean()), *TRUE[20])
    assert swings(ui.session.project.labels("sim01-1"))[20] == pytest.approx(TRUE[20], abs=0.03)
    assert finish(ui, tiles)["wrong_strides"] == pytest.approx(1 / (2 * len(TRUE)), rel=0.1)


def test_what_would_void_it_or_act_out_of_sight_is_refused(audit_of):
    ui, _ = audit_of(lambda labels: labels, 30)
    for key in ("Shift+V", "V", "U"):
        ui.session.say("")
        ui.keys(key)
        assert "not done in an audit" in ui.message
    ui.keys("F3")
    assert not ui.session.in_cycles and pipeline.audit(ui.session.project)["pending"] == 30
