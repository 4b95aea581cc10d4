"""Whatever is pressed, no label goes unasked, nothing unshown becomes seen, and nothing is raised.

pytest-qt fails a test for any exception inside Qt.
"""

import random
from collections import defaultdict

import pytest
from driver import cycles_of, pause
from walkers import moved, suggested_walks, swings, without

from stridemark.annotator.viewer.cycles import pages
from stridemark.annotator.viewer.own_window import OwnWindow
from stridemark.datasets import spans
from stridemark.datasets.store.project_store import ProjectStore

KEYS = """Return Return Return Return Right Right Down Left PgDown PgUp B V Del 0 1 4 9 I O [ } { P
E T F Esc Ins S J N U Ctrl+A Ctrl+Z Ctrl+Shift+Z"""
MAY_REMOVE_SWINGS = {"Del", "J", "1", "Ins", "Ctrl+Z", "Ctrl+Shift+Z"}
"""They name what they delete, merge or paint over, or take an edit back."""


class Onlooker:
    """Notes what each project has had on screen."""

    def __init__(self, ui):
        self._ui = ui
        self.shown = defaultdict(list)

    def look(self):
        session, cycles = self._ui.session, self._ui.bench.cycles
        path = session.project.path
        for track in session.lanes_on_screen():
            self._note(path, session.recording.name, track, session.view)
        if cycles and cycles.board and cycles.board.tiles.isVisible():
            for tile in cycles.board.tiles.page:
                self._note(path, tile.lane.recording, tile.lane.track, tile.window)
        if cycles and cycles.bouts and cycles.bouts.isVisible():
            for tile in cycles.bouts.page:
                for track in tile.limbs:
                    self.shown[path, tile.bout.recording, track].append(tile.window)

    def _note(self, path, recording, track, window):
        """A swing's tile names its activity, and an activity on the timeline is over its swings."""
        side = track.partition(".")[0]
        for kind in ("phase", "activity"):
            self.shown[path, recording, f"{side}.{kind}"].append(window)

    def seen_but_not_shown(self, project):
        for name in project.recordings():
            for track in project.schema.tracks.keys() - {"task"}:
                shown = spans.union(self.shown[project.path, name, track])
                yield from spans.subtract(project.stored_labels(name).seen(track), shown)


def swing_count(project):
    return sum(x.name == "swing" for name in project.recordings() for x in project.labels(name))


def press(ui, key, *, held):
    """Every question is answered with no."""
    before = swing_count(ui.session.project)
    was_busy = ui.bench.runs.jobs.busy
    ui.keys(key)
    if held:
        ui.hold(key, 3)
    ui.activate()
    if key not in MAY_REMOVE_SWINGS and not was_busy:
        assert swing_count(ui.session.project) >= before, key


def interrupt(ui, chance, paths):
    """Do one of the things that change what the keys are about."""
    what = chance.choice(["job", "project", "Show", "Track", "Track", "timeline"])
    if what == "job":
        ui.bench.runs.suggest("edges")
    elif what == "project":
        ui.wait_for_jobs()
        ui.keys("Esc")
        ui.window.findChild(OwnWindow).start.open(chance.choice(paths))
        ui.activate()
        if not ui.session.in_cycles:
            cycles_of(ui)
    elif what == "timeline":
        ui.keys("F2", "F2")
    else:
        box = ui.bench.cycles.choices[what]
        ui.pick(what, box.itemText(chance.randrange(box.count())))
    ui.activate()
    pause(0.2)


@pytest.mark.parametrize("seed", [0, 1])
def test_no_run_of_keys_loses_a_label_or_calls_seen_what_was_not(
    open_window, tmp_path, monkeypatch, seed
):
    monkeypatch.setattr(pages, "LEAST_LOOK_S", 0)
    paths = [tmp_path / "a", tmp_path / "b"]
    for path in paths:
        suggested_walks(path, lambda x: moved(without(x, 20), [swings(x)[9, 0]], -0.12)).close()
    ui = open_window(paths[0])
    cycles_of(ui)
    chance, onlooker = random.Random(seed), Onlooker(ui)
    for number in range(130):
        onlooker.look()
        press(ui, chance.choice(KEYS.split()), held=chance.random() < 0.15)
        if number % 20 == 19:
            interrupt(ui, chance, paths)
    ui.wait_for_jobs()
    seen_s = 0
    for path in paths:
        with ProjectStore(path) as project:
            assert not list(onlooker.seen_but_not_shown(project))
            for name in project.recordings():
                seen_s += spans.total(project.stored_labels(name).seen("left.activity"))
    assert seen_s > 3
