import csv
from dataclasses import replace

import numpy as np
import pytest
from support import WALK, cli, cli_json, project_with, refused
from walkers import PHASE, moved, suggested_walks, swings, walker, without

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.labels import Annotation
from stridemark.datasets.simulator.study import simulate_subject

TRUE = swings(walker(1)[1].labels)


def faults(labels):
    return moved(without(labels, 20), [swings(labels)[9, 0]], -0.12)


def table(project, path, *options):
    cli("cycles", project.path, path, *options)
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def starts(rows):
    return sorted(float(row["swing_start_s"]) for row in rows)


@pytest.mark.parametrize("imported", [False, True])
@pytest.mark.parametrize("sensors", [slice(0, 4), slice(0, 2), slice(2, 4)])
def test_a_misplaced_and_a_missed_swing_come_first(tmp_path, imported, sensors):
    recording, truth = walker(1)
    labels = [
        replace(x, state="imported" if imported else "suggested") for x in faults(truth.labels)
    ]
    own = replace(recording, streams=recording.streams[sensors])
    with project_with(
        tmp_path / "p", (own, Annotation(labels, truth.reviewed if imported else {}))
    ) as project:
        with project.edit(own.name, "Suggest", "engine") as edit:
            edit.mark(PHASE, edit.span, "suggested")
        rows = table(project, tmp_path / "c.csv", "--include-suggested", "--order", "review")
    first = {(row["kind"], round(float(row["swing_end_s"]))) for row in rows[:8]}
    assert ("cycle", round(TRUE[9, 1])) in first
    missed = starts(row for row in rows[:8] if row["kind"] == "missed")
    assert len(missed) < 4 and np.abs(missed - TRUE[20, 0]).min() < 0.12


def test_a_bout_that_has_no_swings_by_its_nature_is_asked_about_once(tmp_path):
    ride = [("cycling", "rest", 3), ("cycling", "cycle", 20), ("cycling", "rest", 3)]
    person = simulate_subject(1, protocol=(*WALK, *ride))
    with project_with(tmp_path / "p", person) as project:
        rows = table(project, tmp_path / "c.csv")
    riding = [row["side"] for row in rows if row["activity"] == "cycle"]
    assert sorted(riding) == ["left", "right"]


def test_only_reviewed_swings_are_written_unless_asked(tmp_path):
    with suggested_walks(tmp_path / "p", people=[1]) as project:
        for part in (TRUE[2:6], TRUE[7:9]):
            Editor(project, "sim01-1").mark_reviewed(part[0, 0] - 0.1, part[-1, 1] + 0.1, [PHASE])
        rows = table(project, tmp_path / "c.csv")
        result = cli_json("cycles", project.path, tmp_path / "c.csv")
        everything = table(project, tmp_path / "c.csv", "--include-suggested", "--order", "review")
    assert starts(rows) == pytest.approx(TRUE[[2, 3, 4, 5, 7, 8], 0], abs=1e-5)
    assert [bool(row["stride_s"]) for row in rows] == [True, True, True, False, True, False]
    assert float(rows[0]["stride_s"]) == pytest.approx(TRUE[3, 0] - TRUE[2, 0], abs=1e-3)
    cycles = [row for row in everything if row["kind"] == "cycle"]
    assert result["suggestions_left_out"] == len(cycles) - 6 and starts(everything[-6:]) == starts(
        rows
    )


def test_events_are_cycles_too(tmp_path):
    with project_with(tmp_path / "p", (walker(1)[0], None)) as project:
        pipeline.suggest(project, "peaks")
        gone = project.labels("sim01-1", "left.cycle")[12]
        Editor(project, "sim01-1").delete([gone])
        rows = table(project, tmp_path / "c.csv", "--include-suggested")
    missed = starts(row for row in rows if row["kind"] == "missed" and row["side"] == "left")
    assert np.abs(np.subtract(missed, gone.start_s)).min() < 0.4 and len(missed) < 4
    assert float(rows[5]["stride_s"]) == pytest.approx(TRUE[6, 0] - TRUE[5, 0], abs=0.1)


def test_mistakes_are_refused_and_names_stay_text(tmp_path):
    recording, truth = walker(1)
    with project_with(tmp_path / "p", (replace(recording, subject="=1+1"), truth)) as project:
        assert table(project, tmp_path / "c.csv")[0]["subject"] == "'=1+1"
    (own := tmp_path / "thesis.csv").write_text("mine")
    assert "not replaced" in refused("cycles", tmp_path / "p", own) and own.read_text() == "mine"
    assert "time, review" in refused("cycles", tmp_path / "p", tmp_path / "c.csv", "--order", "x")
    assert "Choose from" in refused("cycles", tmp_path / "p", tmp_path / "c.csv", "--track", "x")
    project_with(tmp_path / "empty", (recording, None)).close()
    assert "no labels" in refused("cycles", tmp_path / "empty", tmp_path / "c.csv")
