"""What a tile says and shows, and which tiles come first."""

import re

import numpy as np
import pytest
from support import DATA, project_with
from walkers import moved, suggest, suggested_walks, swings, walker, without

from stridemark import pipeline
from stridemark.datasets import Label
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.cycles.templates import matching_point
from stridemark.pipeline.cycle_review.reasons import reason_for
from stridemark.pipeline.cycle_review.sheet import Sheet
from stridemark.pipeline.cycle_review.templates import template_of

TRUE = swings(walker(1)[1].labels)


def sheet_with(path, faults, people=(1,)):
    with suggested_walks(path, faults, people) as project:
        return Sheet(project, project.recordings()).grouped()


def reason_at(sheet, time_s):
    rows = sheet.rows
    is_there = (rows["times"][:, 0] < time_s) & (time_s < rows["times"][:, 1])
    [index] = np.flatnonzero(is_there & (sheet.sides[rows["limb"]] == 1))
    return reason_for(sheet, index)


def test_a_reason_says_what_is_odd_and_by_how_much(tmp_path):
    sheet = sheet_with(tmp_path / "p", lambda x: moved(without(x, 20), [TRUE[9, 1]], 0.3))
    assert re.search(r"lasts 0\.\d\d s, not 0\.\d\d|loaded", reason_at(sheet, TRUE[9].mean()))
    [size] = re.findall(r"no label; (\d+) % of usual size", reason_at(sheet, TRUE[20].mean()))
    assert 60 < int(size) < 140
    assert reason_at(sheet, TRUE[14].mean()) == ""


def test_a_template_names_its_subjects(tmp_path):
    sheet = sheet_with(tmp_path / "p", lambda x: x, people=(1, 2))
    for group in range(sheet.rows["group"].max() + 1):
        limbs = sheet.rows["limb"][sheet.rows["group"] == group]
        subjects = {sheet.lanes[limb].subject for limb in limbs}
        assert set(template_of(sheet, group).subjects) == subjects


def test_a_walk_with_no_labels_does_not_fill_the_first_page(tmp_path):
    recording, truth = walker(1)

    def right_rests(labels):
        left = [label for label in labels if label.track.startswith("left")]
        rest = Label("right.activity", 0, TRUE[-1, 1] + 2, "rest")
        return [*moved(left, TRUE[5:20:5, 1], 0.15), rest]

    with project_with(tmp_path / "p", (recording, None)) as project:
        suggest(project, recording.name, truth, right_rests)
        sheet = Sheet(project, project.recordings())
    is_missed = sheet.rows["missed"][sheet.review_order()]
    assert is_missed.sum() > 20 and is_missed[:6].sum() == 3


def test_the_matching_point_is_where_the_curve_looks_the_same():
    frames = np.arange(120.0)
    ours = np.exp(-np.square((frames - 50) / 4))[:, None]
    theirs = 3 * np.exp(-np.square((frames - 56) / 4))[:, None]
    assert matching_point(ours, 50, theirs, 50) == 56
    assert matching_point(ours, 110, theirs, 110) == 110


@pytest.mark.real_data
def test_the_foot_that_settles_after_landing_is_no_missed_swing(tmp_path):
    pipeline.import_data(tmp_path / "p", DATA / "hugadb", subjects=["s10"], labels=False)
    pipeline.next_batch(tmp_path / "p")
    with ProjectStore(tmp_path / "p") as project:
        rows = Sheet(project, project.recordings()).rows
    follows_a_swing = rows["missed"][1:] & ~rows["missed"][:-1] & (np.diff(rows["limb"]) == 0)
    after_landing_s = rows["times"][1:, 0] - rows["times"][:-1, 1]
    assert (~rows["missed"]).sum() > 200
    assert not (follows_a_swing & (after_landing_s < 0.1)).any()
