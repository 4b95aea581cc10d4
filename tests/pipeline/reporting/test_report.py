import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from support import WALK, chromium, cli, cli_json, project_with, refused

from stridemark import pipeline
from stridemark.datasets import Editor, Project
from stridemark.datasets.labels import Annotation
from stridemark.datasets.simulator.study import simulate_subject

NASTY = "<img src=x onerror=alert(1)> $a_$"


def rows_after(page, heading):
    table = re.search(rf"{heading}</h\d>.*?<table>(.*?)</table>", page, re.DOTALL)[1]
    rows = [
        re.findall(r"<t[dh]>(.*?)</t[dh]>", row, re.DOTALL) for row in table.split("</tr>")[:-1]
    ]
    return {row[0]: row[1:] for row in rows}


def test_it_reports_the_real_corrections(half_labelled):
    assert "No suggestion has been reviewed" in open_page(cli_json("report", half_labelled))
    cli("next", half_labelled, "--batch", 1, "--preset", "paper")
    cli("suggest", half_labelled, "--engine", "edges", "--subjects", "sim04")
    with Project(half_labelled) as project:
        for name in ("sim03-1", "sim04-1"):
            editor, swing = Editor(project, name), project.labels(name, "left.phase")[6]
            editor.move_boundary("left.phase", swing.end_s, swing.end_s + 0.35)
            editor.mark_reviewed(0, 30)
        swings = sum(
            x.name == "swing" for name in project.recordings() for x in project.labels(name)
        )
    result, status = cli_json("report", half_labelled), cli_json("status", half_labelled)
    page = open_page(result)
    assert (
        result["effort"] == pytest.approx(status["effort"])
        and swings - 12 <= result["cycles"] <= swings - 8
    )
    effort = rows_after(page, "added or removed")
    assert sorted(effort["Activity"]) == [
        "All batches",
        "Batch 1\nhhmm",
        "Batch 2\nedges",
        "With edges",
        "With hhmm",
    ]
    assert effort["All"][-2:] == [f"{100 * batch['effort']:.1f}" for batch in status["batches"]]
    assert (
        rows_after(page, "Activities")["walk"][-1] == str(result["cycles"])
        and page.count("<svg") == 5
    )
    assert {"sim03-1", "sim04-1"} <= rows_after(page, "Outliers").keys()
    assert "not a report" in refused("report", half_labelled, half_labelled / "stridemark.toml")


def test_false_boundaries_during_rest_have_their_row(half_labelled):
    cli("suggest", half_labelled, "--engine", "edges")
    with Project(half_labelled) as project:
        editor = Editor(project, "sim03-1")
        editor.add("left.activity", 10, 20, "rest")
        editor.mark_reviewed(0, 30)
    page = open_page(cli_json("report", half_labelled))
    counts = rows_after(page, "Boundaries")
    assert counts["rest"][:2] == ["0", "0"] and int(counts["rest"][2]) > 5
    assert int(counts["All"][2]) == int(counts["rest"][2]) + int(counts["walk"][2])
    assert "rest" in rows_after(page, "False discovery rate")


def open_page(result):
    return Path(result["out"]).read_text(encoding="utf-8")


@pytest.fixture
def nasty(tmp_path):
    subjects = []
    for number in (1, 2, 3):
        recording, truth = simulate_subject(number, protocol=WALK)
        recording.streams[0].values[100:700] = 1
        labels = [replace(x, name=NASTY) if x.name == "walk" else x for x in truth.labels]
        subjects.append(
            (replace(recording, name=f"{NASTY}{number}"), Annotation(labels, truth.reviewed))
        )
    project_with(tmp_path / "p", *subjects).close()
    return tmp_path / "p"


def test_a_replay_gives_replays_figures_and_names_stay_text(nasty, tmp_path):
    options = {"first": 1, "batch": 1, "preset": "paper"}
    result = pipeline.report(nasty, tmp_path / "r.html", replay=True, **options)
    page = open_page(result)
    assert result["effort"] == pytest.approx(pipeline.replay(nasty, **options)["effort"])
    assert (
        "<img" not in page
        and "<script" not in page
        and page.count("&lt;img") > 8
        and "is stuck" in page
    )
    assert not re.search(r'(src|href)="(?!#)', page)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_chromium_shows_the_figures_and_runs_nothing(nasty, tmp_path):
    pipeline.report(nasty, tmp_path / "r.html")
    command = chromium(tmp_path, "--dump-dom", (tmp_path / "r.html").as_uri())
    dom = subprocess.run(command, capture_output=True, text=True, timeout=90, check=True).stdout
    assert dom.count("<figure><svg") == 3 and "<img" not in dom and "Outliers" in dom


def test_cycles_with_no_activity_are_reported(walk_study, tmp_path):
    pipeline.import_data(tmp_path / "p", walk_study, labels=False, subjects=["sim01"])
    pipeline.suggest(tmp_path / "p", "peaks")
    with Project(tmp_path / "p") as project:
        Editor(project, "sim01-1").mark_reviewed(0, 20, ["left.cycle"])
    result = cli_json("report", tmp_path / "p")
    assert result["cycles"] > 8 and "Bout lengths of no activity" in open_page(result)
