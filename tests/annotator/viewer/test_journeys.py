"""From the front door: the installed program, used from outside. The store shows what happened."""

import csv
import re
import shlex
import shutil
import subprocess

import numpy as np
from outside import BIN, running, shows_signals, uprights, wait_for
from support import ROOT

from stridemark import pipeline
from stridemark.annotator.viewer import style
from stridemark.datasets import Project

SUGGESTED_SWING = style.shade("#E69F00", 0.2).name()
"""The tint of a swing behind a plot."""


def states(path):
    with Project(path) as project:
        return [x.state for name in project.recordings() for x in project.labels(name)]


def review_the_batch(person, path):
    for _ in range(150):
        if person.patches(style.INVITING):
            break
        person.keys("Return")
    assert "suggested" not in states(path) and person.patches(style.INVITING)


def drag_a_toe_off(person, path):
    left, _, _, bottom = next(x for x in person.patches(SUGGESTED_SWING, 300) if x[0] > 450)
    person.drag(left, bottom - 3, 14)
    wait_for(lambda: "manual" in states(path))


def review_by_cycles(person, path):
    def toe_offs():
        with Project(path) as project:
            return [x.start_s for name in project.recordings() for x in project.labels(name)]

    before = toe_offs()
    person.keys("F2")
    left, top, _, bottom = wait_for(lambda: uprights(person))[0]
    assert len(np.unique(person.screen()[80:500, 20:320].reshape(-1, 3), axis=0)) > 100
    person.drag(left + 1, (top + bottom) // 2, 8)
    assert toe_offs() == before
    person.keys("Return")
    wait_for(lambda: np.not_equal(toe_offs(), before).sum() > 8)
    assert set(states(path)) == {"suggested"}
    while len(uprights(person)) < 20:
        person.keys("Return")
    left, top, _, bottom = uprights(person)[0]
    person.drag(left, (top + bottom) // 2, 6)
    wait_for(lambda: "manual" in states(path))
    person.do("sleep", 0.5)
    person.keys("Return", "shift+v")
    person.focus("^Stridemark$")
    person.keys("alt+a")
    person.focus("lab .*Stridemark")
    wait_for(lambda: "suggested" not in states(path))
    assert 0 < pipeline.status(path)["unseen"] < pipeline.status(path)["reviewed"]
    person.keys("F3")
    person.focus("How many")
    person.type("5")
    person.keys("Return")
    person.focus("lab .*Stridemark")
    wait_for(lambda: pipeline.audit(path)["pending"] == 5)

    def is_checked_by_enter():
        person.keys("Return")
        person.do("sleep", 0.5)
        return pipeline.audit(path)["checked"] == 5

    wait_for(is_checked_by_enter)
    [window] = person.do("search", "--onlyvisible", "--name", "lab .*Stridemark")
    assert "WIDTH=1366" in person.do("getwindowgeometry", "--shell", window)


def test_from_the_start_panel_through_files_to_an_export(walk_study, tmp_path):
    (tmp_path / "walks").mkdir()
    for file in (walk_study / "signals").glob("sim0[12]*"):
        shutil.copy(file, tmp_path / "walks")
    path = tmp_path / "walks-project"
    with running(tmp_path, "stridemark-viewer") as person:
        assert not shows_signals(person)
        person.keys("Return")
        person.focus("New project")
        person.keys("alt+f")
        person.focus("A folder of recordings")
        person.type(tmp_path / "walks")
        person.keys("Return")
        person.focus("New project")
        person.keys("alt+i")
        person.focus("sim01-1 .* walks-project")
        [button] = wait_for(lambda: person.patches(style.INVITING))
        assert shows_signals(person)
        person.click(button)
        wait_for(lambda: person.patches(SUGGESTED_SWING, 300))
        drag_a_toe_off(person, path)
        review_the_batch(person, path)
        person.click(person.patches(style.INVITING)[0])
        person.focus("^Export$")
        person.keys("Return")
        wait_for((tmp_path / "walks-project-csv").exists)
        person.focus("walks-project")
        assert shows_signals(person)
    tables = sorted((tmp_path / "walks-project-csv").glob("*.csv"))
    rows = [
        row for file in tables for row in csv.DictReader(file.read_text("utf-8-sig").splitlines())
    ]
    assert len(tables) == 2 and len(rows) == len(states(path))
    with running(tmp_path, "stridemark-viewer") as person:  # It is now a recent project.
        person.keys("Tab", "Tab", "Tab", "Return")
        person.focus("sim02-1 .* walks-project")
        wait_for(lambda: shows_signals(person))


def test_the_tutorial_as_it_is_written(tmp_path):
    text = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    lines = [x for block in re.findall(r"(?s)```sh\n(.*?)```", text) for x in block.splitlines()]
    assert len(lines) > 10
    for program, *arguments in (shlex.split(line, comments=True) for line in lines):
        if arguments[0] != "open":
            found = BIN / program if program == "stridemark" else program
            done = subprocess.run([found, *arguments], cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
            continue
        with running(tmp_path, program, *arguments) as person:
            wait_for(lambda: shows_signals(person))
            review_by_cycles(person, tmp_path / "lab")
        reviewed = [each["reviewed"] for each in pipeline.status(tmp_path / "lab")["subjects"]]
        assert reviewed[:3] == [1, 1, 0]
    assert (tmp_path / "lab-export").is_dir() and (tmp_path / "lab" / "report.html").is_file()
