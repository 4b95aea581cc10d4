import csv
from dataclasses import replace

import numpy as np
import pytest
from support import WALK, cli, cli_json, project_with, refused
from walkers import PHASE, moved, suggested_walks, swings, walker, without

from stridemark import pipeline
from stridemark.datasets import Channel, Editor, Label, Recording, Stream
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


def on_plates(path, seconds, annotation=None, **contacts):
    """A project with the forces of stances of 0.7 s that start at some times, suggested."""
    times = np.arange(0, seconds, 0.002)
    streams = []
    for name, starts_s in contacts.items():
        shares = np.clip((times[:, None] - np.array(starts_s)) / 0.7, 0, 1)
        force = 700 * np.sqrt(np.sin(np.pi * shares).clip(0)).sum(axis=1, keepdims=True)
        streams.append(Stream(name, times, force, (Channel("Fz", "force", "N"),)))
    project = project_with(path, (Recording("r", "s", "", tuple(streams)), annotation))
    pipeline.next_batch(project)
    return project


def figures(row, *names):
    return [float(row[name]) for name in names]


def test_time_off_the_plates_is_no_missed_swing_and_two_stances_make_a_stride(tmp_path):
    with on_plates(tmp_path / "p", 2.6, left_plate=[0.95], right_plate=[0.4, 1.5]) as project:
        [row] = table(project, tmp_path / "c.csv", "--include-suggested")
    assert figures(row, "stride_s", "stance_s") == pytest.approx([1.1, 0.7], abs=0.04)


BELTS = {"plate_1": np.arange(8) * 1.1 + 0.2, "plate_2": np.arange(8) * 1.1 + 0.75}


def test_stances_with_no_side_give_the_figures_of_alternating_feet(tmp_path):
    with on_plates(tmp_path / "p", 9.4, **BELTS) as project:
        rows = table(project, tmp_path / "c.csv", "--include-suggested")
    names = ("stride_s", "stance_s", "swing_s", "step_s")
    assert figures(rows[4], *names) == pytest.approx([1.1, 0.7, 0.4, 0.55], abs=0.04)
    assert rows[-1]["stride_s"] == ""


def test_a_plate_with_no_side_is_not_taken_for_either_foots(tmp_path):
    labels = [
        Label(f"{side}.phase", start + 0.7, start + 1.1, "swing", "imported")
        for side, starts_s in zip(("left", "right"), BELTS.values(), strict=True)
        for start in starts_s[:-1].round(3).tolist()
    ]
    annotation = Annotation(labels, {f"{side}.phase": [(0, 9.4)] for side in ("left", "right")})
    with on_plates(tmp_path / "p", 9.4, annotation, **BELTS) as project:
        assert {row["kind"] for row in table(project, tmp_path / "c.csv")} == {"cycle"}
