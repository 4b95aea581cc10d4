"""Nothing is reviewed, changed or taken back that the person did not see and mean."""

import random
from dataclasses import replace

import pytest
from driver import LEFT, QTest, wait_until
from PySide6.QtWidgets import QListView
from support import WALK, contents, project_with

from stridemark import pipeline
from stridemark.datasets import Editor, spans
from stridemark.datasets.labels import Annotation
from stridemark.datasets.simulator.study import simulate_subject

PHASE = "left.phase"


def suggested(number, unsure):
    """A walk whose swings are right; `unsure` gives some, by number, a low confidence."""
    recording, truth = simulate_subject(number, protocol=(*WALK[:2], *WALK[1:]))
    swings = [x for x in truth.track(PHASE) if x.name == "swing"]
    sure = {swings[index]: value for index, value in unsure.items()}
    labels = [
        replace(x, state="suggested", start_confidence=sure.get(x, 0.99), end_confidence=0.99)
        for x in truth.labels
        if x.track != "task"
    ]
    return replace(recording, streams=recording.streams[:2]), labels


@pytest.fixture
def batch(tmp_path):
    """Two subjects, suggested in one run; the doubts are 0.5, 0.6 and 0.65, and 0.1."""
    people = [suggested(1, {3: 0.5, 5: 0.6, 20: 0.65}), suggested(2, {7: 0.1})]
    with project_with(tmp_path / "p", *((recording, None) for recording, _ in people)) as project:
        for recording, labels in people:
            with project.edit(recording.name, "Suggest with hhmm", "engine", "run") as edit:
                for label in labels:
                    edit.insert(label)
                for track in {label.track for label in labels}:
                    edit.mark(track, edit.span, "suggested")
    return tmp_path / "p"


def reviewed(ui):
    return {name: found.reviewed for name, found in contents(ui.session.project).items()}


def test_enter_shows_every_doubt_of_the_batch_before_it_accepts_a_page(open_window, batch):
    ui, shown = open_window(batch), []
    for _ in range(4):
        ui.keys("Return")
        shown.append((ui.session.recording.name, ui.message.split(": ")[1][:4]))
        assert ui.canvas.scale.x(0.05) - ui.canvas.scale.x(0) > 15
    assert shown == [("sim02-1", "10 %"), *(("sim01-1", f"{n} %") for n in (50, 60, 65))]
    ui.keys("Return")
    assert sum(spans.total(own.get(PHASE, [])) for own in reviewed(ui).values()) < 1
    assert ui.session.view[1] - ui.session.view[0] == pytest.approx(12)
    ui.keys("Return")
    assert spans.total(reviewed(ui)["sim01-1"][PHASE]) > 11


def test_after_a_deletion_enter_goes_to_the_next_doubt(open_window, batch):
    ui = open_window(batch)
    ui.keys("N", "N", "Del")
    before = reviewed(ui)
    ui.keys("Return")
    assert reviewed(ui) == before and "Mend it" in ui.message


def test_undo_goes_back_to_the_last_recording_and_asks_before_a_run(open_window, batch):
    ui = open_window(batch)
    untouched = contents(ui.session.project)
    ui.keys("V", "Ctrl+PgDown", "Ctrl+Z")
    assert ui.session.recording.name == "sim01-1" and contents(ui.session.project) == untouched
    assert "Suggest with hhmm”, in 2 recordings" in ui.answer("Ctrl+Z", yes=False)
    assert contents(ui.session.project) == untouched
    ui.keys("Ctrl+PgDown", "Ctrl+Y")
    assert ui.session.recording.name == "sim01-1" and reviewed(ui)["sim01-1"]
    ui.keys("Ctrl+Z")
    ui.answer("Ctrl+Z", yes=True)
    assert not ui.labels(PHASE)


def test_undo_passes_over_what_a_colleague_did_elsewhere(open_window, batch):
    ui = open_window(batch)
    ui.keys("V")
    project, me = ui.session.project, ui.session.project.author
    project.author = "bo"
    Editor(project, "sim02-1").mark_reviewed(0, 5)
    project.author = me
    ui.keys("Ctrl+Z")
    assert [bool(own) for own in reviewed(ui).values()] == [False, True]


def test_vouching_for_unlabelled_movement_asks_first(open_window, tmp_path):
    project_with(tmp_path / "p", (simulate_subject(1, protocol=WALK)[0], None)).close()
    ui = open_window(tmp_path / "p")
    assert "Enter" not in ui.message and ui.bench.timeline.banner.button.text() == "Suggest labels"
    for key in ("Return", "V", "Shift+V"):
        assert "no label" in ui.answer(key, yes=False) and reviewed(ui) == {"sim01-1": {}}
    ui.session.set_view(0, 0.9)
    ui.keys("V")
    assert reviewed(ui)["sim01-1"][PHASE] == [(0, 0.9)]
    ui.answer("Shift+V", yes=True)
    assert reviewed(ui)["sim01-1"][PHASE] == [ui.session.span]


@pytest.mark.parametrize("key", ["Del", "2", "]", "J"])
def test_a_key_first_shows_a_selection_that_is_out_of_sight(open_window, batch, key):
    ui = open_window(batch)
    swing = ui.labels(PHASE)[4]
    ui.click(PHASE, sum(swing.span) / 2)
    ui.session.set_view(20, 32)
    before = contents(ui.session.project)
    ui.keys(key)
    assert contents(ui.session.project) == before and ui.session.is_in_view(swing.span)
    ui.keys(key)
    assert contents(ui.session.project) != before


def test_del_in_the_layer_list_deletes_nothing(open_window, batch):
    ui = open_window(batch)
    ui.keys("F")
    ui.click(PHASE, 8)
    before, layers = contents(ui.session.project), len(ui.viewer.layers)
    [listed] = [x for x in ui.window.findChildren(QListView) if type(x).__name__ == "QtLayerList"]
    ui.click_item(listed, listed.model().index(1, 0))
    listed.setFocus()
    ui.keys("Del", "Del", "Backspace", "Ctrl+Del")
    assert contents(ui.session.project) == before and len(ui.viewer.layers) == layers


def test_when_the_model_is_unsure_of_everything_it_says_so_once(open_window, tmp_path):
    recording, labels = suggested(1, {})
    noise = random.Random(0)
    labels = [replace(x, start_confidence=noise.uniform(0.2, 0.8)) for x in labels]
    people = ((replace(recording, name=name), Annotation(labels, {})) for name in "ab")
    project_with(tmp_path / "p", *people).close()
    ui = open_window(tmp_path / "p")
    banner = ui.bench.timeline.banner
    assert "unsure of most" in banner.text.text() and banner.isVisible()
    assert 2 <= len(ui.session.state.doubt_times(track=PHASE)) <= len(ui.labels(PHASE)) / 10
    ui.session.announce()
    ui.keys("Ctrl+PgDown")
    assert not banner.isVisible()


def test_what_is_learnt_is_said_and_one_key_takes_it_back(open_window, tmp_path):
    recording = suggested(1, {})[0]
    with project_with(tmp_path / "p", (recording, None)) as project:
        pipeline.next_batch(project)
    ui = open_window(tmp_path / "p")
    banner, adaptation = ui.bench.timeline.banner, ui.bench.adaptation

    def toe_offs():
        return [x.start_s for x in ui.labels(PHASE) if x.name == "swing"]

    first = toe_offs()
    ui.drag(PHASE, first[1], first[1] + 0.1)
    QTest.qWait(500)
    assert not adaptation.jobs.busy and toe_offs()[2:] == first[2:] and not banner.isVisible()
    for time_s in first[2:5]:
        ui.drag(PHASE, time_s, time_s + 0.1)
    wait_until(lambda: banner.isVisible() and not adaptation.jobs.busy)
    assert "left toe-offs moved" in banner.text.text() and "ms later" in banner.text.text()
    assert toe_offs()[6] > first[6] + 0.04 and toe_offs()[-2] > first[-2] + 0.04
    ui.keys("Shift+Z")
    assert toe_offs()[5:] == first[5:] and toe_offs()[4] > first[4]


SAYS_SO = {"B", "Shift+V"}
KEYS = """Return Return Return Return N N Shift+N V U Del Del 1 2 3 0 [ ] { } M S J P Z I O
Left Right Shift+Left Shift+Right Up Down PgUp PgDown Home End + + - F Ctrl+A Esc
Ctrl+Right Ctrl+PgUp Ctrl+PgDown Ctrl+Z Ctrl+Y B Shift+V"""


@pytest.mark.parametrize("seed", range(3))
def test_no_run_of_keys_reviews_what_was_never_on_screen(open_window, batch, seed):
    ui, draw = open_window(batch), random.Random(seed)
    ui.session.ask, ui.bench.adaptation.enabled = lambda *_: False, False
    seen = {name: [] for name in reviewed(ui)}
    for step in range(220):
        name, key = ui.session.recording.name, draw.choice(KEYS.split())
        seen[name].append(ui.session.view)
        if step % 10 == 0:
            QTest.mouseClick(ui.canvas, LEFT, pos=ui.point(PHASE, draw.uniform(*ui.session.view)))
        if key in SAYS_SO and step < 180:
            continue
        unshown = ui.bench.reviewing.queue.unshown()
        ui.keys(key)
        now = reviewed(ui)
        for recording, tracks in now.items():
            for track, own in tracks.items():
                seen[recording] += own * (key in SAYS_SO)
                assert spans.total(spans.subtract(own, seen[recording])) < 1e-4, (step, key, track)
        for each in unshown if key == "Return" else []:
            own = now[each.recording].get(each.doubt.track, [])
            assert not spans.inside([each.doubt.time_s], own, 1e-4)[
                0
            ] or ui.bench.reviewing.queue.is_shown(each)
    assert any(now.values())
