"""Suspect recordings come first, and are never accepted in bulk without a question."""

from dataclasses import replace

import numpy as np
import pytest
import spoilt
from driver import LEFT, pause, wait_until
from PySide6.QtTest import QTest
from support import WALK, project_with

from stridemark import pipeline
from stridemark.annotator.viewer.cycles import pages
from stridemark.datasets.simulator.study import simulate_subject


@pytest.fixture
def batch(tmp_path):
    """Of two subjects, the second has one file for both feet."""
    sound, wrong = (simulate_subject(number, protocol=WALK)[0] for number in (1, 2))
    twice = replace(wrong, streams=tuple(spoilt.one_file_for_both_feet(wrong.streams[:2])))
    project_with(tmp_path / "p", (sound, None), (twice, None)).close()
    return tmp_path / "p"


def unseen(ui):
    return [round(person["unseen"]) for person in pipeline.status(ui.session.project)["subjects"]]


def test_the_next_batch_opens_on_it_and_says_why_until_it_is_seen(open_window, batch):
    ui = open_window(batch)
    strip = ui.bench.timeline.suspect_strip
    assert not strip.isVisible()
    ui.keys("Ctrl+B")
    ui.wait_for_jobs()
    assert ui.session.recording.name == "sim02-1" and strip.isVisible()
    assert "given for both feet" in strip.text.text()
    tree = ui.bench.project_panel.tree
    wait_until(lambda: tree.topLevelItem(1).text(0) == "⚠ sim02")
    assert tree.topLevelItem(0).text(0) == "sim01"

    ui.session.open("sim01-1")
    assert strip.text.text().endswith("unseen: sim02-1.")
    QTest.mouseClick(strip.button, LEFT)
    assert ui.session.recording.name == "sim02-1"
    ui.session.set_view(*ui.session.span)
    assert "given for both feet" in ui.answer("V", yes=True)
    wait_until(lambda: not strip.isVisible())


def test_accepting_the_whole_recording_asks(open_window, batch):
    pipeline.next_batch(batch)
    ui = open_window(batch)
    [accept_all] = ui.bench.keys.actions["accept_all"].shortcuts()
    assert "given for both feet" in ui.answer(accept_all.toString(), yes=False)
    assert pipeline.status(batch)["reviewed"] == 0
    ui.answer(accept_all.toString(), yes=True)
    assert pipeline.status(batch)["reviewed"] > 0.4


def test_in_the_cycles_view_it_is_asked_about_apart(open_window, batch, monkeypatch):
    monkeypatch.setattr(pages, "LEAST_LOOK_S", 0)
    pipeline.next_batch(batch)
    ui = open_window(batch)
    ui.keys("F2")
    wait_until(lambda: ui.bench.cycles.board)
    pause(0.2)
    state = ui.bench.cycles.board.state
    state.select(np.arange(len(state.rows)))
    assert "suspect" in ui.answer("V", yes=False) and unseen(ui) == [0, 0]
    ui.keys("Esc")

    questions = []
    ui.session.ask = lambda question, _: questions.append(question) or len(questions) != 2
    ui.bench.cycles.commands.accept_rest()
    assert "given for both feet" in questions[1] and unseen(ui) == [1, 0]
    ui.bench.cycles.commands.accept_rest()
    assert "given for both feet" in questions[2] and unseen(ui) == [1, 1]


def test_the_tiles_tell_what_was_corrected_and_guess_nothing(open_window, batch, monkeypatch):
    monkeypatch.setattr(pages, "LEAST_LOOK_S", 0)
    pipeline.next_batch(batch)
    ui = open_window(batch)
    ui.keys("F2")
    wait_until(lambda: ui.bench.cycles.board)
    board = ui.bench.cycles.board
    board.pages.setCurrentWidget(board.tiles)
    pause(0.2)
    assert ui.message.endswith("follow.")
    count = len(board.tiles.page)
    board.tiles.choose(next(i for i, tile in enumerate(board.tiles.page) if not tile.is_missed))
    ui.keys("Del", "Return")
    assert ui.message.endswith(f"You corrected 1 of the last {count}.")
    ui.keys("Return")
    assert "needed no change" in ui.message
