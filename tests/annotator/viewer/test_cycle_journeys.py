"""The review by cycles in the installed program, used from outside."""

import pytest
from outside import running, shows_signals, uprights, wait_for
from support import DATA
from walkers import suggested_walks

from stridemark import pipeline
from stridemark.annotator.viewer import style
from stridemark.datasets import Project

TRACK_LIST = (310, 34)
"""Where it is on the screen."""


def test_three_projects_in_a_row_and_a_held_enter(tmp_path):
    for number, name in enumerate(("first", "second", "third"), start=1):
        suggested_walks(tmp_path / name, people=(number,)).close()
    with running(tmp_path, "stridemark", "open", "first") as person:
        for name in ("second", "third"):
            person.keys("ctrl+shift+o")
            person.focus("project's folder")
            person.type(tmp_path / name)
            person.keys("Return")
            person.focus(f"{name} .*Stridemark")
            wait_for(lambda: shows_signals(person))
        person.keys("F2")
        wait_for(lambda: uprights(person))
        while len(uprights(person)) < 20:
            person.keys("Return")
        person.do("sleep", 0.7, "keydown", "Return", "sleep", 2.5, "keyup", "Return")
        person.settle()
    with Project(tmp_path / "third") as project:
        swings = [label for label in project.labels("sim03-1") if label.name == "swing"]
    assert sum(swing.state == "accepted" for swing in swings) == 20 < len(swings)


def suggested(path, study, subjects):
    pipeline.import_data(path, DATA / study, subjects=subjects, labels=False)
    pipeline.next_batch(path)
    return path


@pytest.mark.real_data
def test_truongs_convention_takes_two_drags(tmp_path):
    """Its steps run from heel-off to a flat foot, about half a swing further each way."""
    subjects = ["s77", "s78", "s79", "s80"]
    path = suggested(tmp_path / "lab", "truong", subjects)

    def effort():
        result = pipeline.score(path, DATA / "truong", tolerance_ms=100, subjects=subjects)
        return result["effort"]

    assert effort() > 1.5
    with running(tmp_path, "stridemark", "open", "lab") as person:
        person.keys("F2")
        toe_off, contact, *_ = wait_for(lambda: uprights(person))
        swing_px, y = contact[0] - toe_off[0], (toe_off[1] + toe_off[3]) // 2
        for boundary, by_swings in ((toe_off, -0.55), (contact, 0.4)):
            person.drag(boundary[0] + 1, y, round(by_swings * swing_px))
            person.keys("t")
        person.keys("Return")
        wait_for(lambda: pipeline.status(path)["corrections"] == 2)
    assert effort() < 0.4


@pytest.mark.real_data
def test_hugadbs_activities_are_mended_by_bouts(tmp_path):
    path = suggested(tmp_path / "lab", "hugadb", ["s10"])

    def named_by_hand():
        with Project(path) as project:
            labels = [x for name in project.recordings() for x in project.labels(name)]
        return {(x.track, x.name) for x in labels if x.state == "manual"}

    with running(tmp_path, "stridemark", "open", "lab") as person:
        person.keys("F2")
        wait_for(lambda: uprights(person))
        person.do("mousemove", *TRACK_LIST, "click", 1)
        person.settle()
        person.keys("Down", "Return")
        person.focus("lab .*Stridemark")
        wait_for(lambda: person.patches(style.shade("#56B4E9", 0.38).name(), 2000))
        person.keys("Right", "4")
        assert wait_for(named_by_hand) == {("left.activity", "jog"), ("right.activity", "jog")}
        person.do("sleep", 0.7)
        person.keys("Return", "shift+v")
        person.focus("^Stridemark$")
        person.keys("alt+a")
        person.focus("lab .*Stridemark")
    with Project(path) as project:
        labels = [x for name in project.recordings() for x in project.labels(name)]
    waiting = {label.track for label in labels if label.state == "suggested"}
    assert waiting == {"left.phase", "right.phase", "turn"}
