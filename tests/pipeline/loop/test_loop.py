import json
import os
import subprocess
import sys

import pytest
from support import COMMAND, DATA, cli, cli_json, contents, plain, refused

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.store.project_store import ProjectStore


def test_the_loop_from_pressure_to_export(walk_study, tmp_path):
    path = tmp_path / "p"
    cli("import", path, walk_study, "--no-labels")
    assert "from pressure" in cli_json("status", path)["next_step"]
    first = cli_json("next", path, "--batch", 2)
    assert (first["engine"], first["subjects"], first["remaining"]) == (
        "edges",
        ["sim01", "sim02"],
        2,
    )
    assert "stridemark open" in cli("status", path).stdout
    cli("import", path, walk_study, "--subjects", "sim01,sim02")
    second = cli_json("next", path, "--batch", 5)
    assert second["trained"]["subjects"] == ["sim01", "sim02"]
    assert second["subjects"] == ["sim03", "sim04"]
    assert cli_json("score", path, walk_study, "--subjects", "sim03,sim04")["effort"] < 0.15
    assert "No batch is left" in cli("next", path).stdout
    with ProjectStore(path) as project:
        for name in ("sim03-1", "sim04-1"):
            Editor(project, name).mark_reviewed(0, 100)
    status = cli_json("status", path)
    assert [b["subjects"] for b in status["batches"]] == [["sim01", "sim02"], ["sim03", "sim04"]]
    assert status["reviewed"] == 1 and "stridemark export" in status["next_step"]
    cli("export", path, tmp_path / "out", "--format", "study")
    assert "Effort 0.0 % at 50 ms" in cli("score", tmp_path / "out", path).stdout


def test_status_gives_the_effort_of_real_corrections(half_labelled):
    pipeline.suggest(half_labelled, "edges")
    with ProjectStore(half_labelled) as project:
        phases = project.labels("sim03-1", "left.phase")
        editor = Editor(project, "sim03-1")
        editor.move_boundary("left.phase", phases[4].end_s, phases[4].end_s + 0.1)
        editor.move_boundary("left.phase", phases[6].end_s, phases[6].end_s + 0.02)
        editor.delete([phases[10]])
        editor.mark_reviewed(0, 100, ["left.phase"])
        left = 2 * sum(x.name == "swing" for x in project.labels("sim03-1", "left.phase"))
    status = pipeline.status(half_labelled)
    assert status["effort"] == pytest.approx(4 / left)
    assert [s["reviewed"] for s in status["subjects"]] == [1, 1, 0.5, 0]


def test_only_reviewed_spans_train_and_edits_reach_the_next_training(half_labelled):
    alone = pipeline.train(half_labelled, preset="paper")
    pipeline.suggest(half_labelled, "edges")
    with ProjectStore(half_labelled) as project:
        assert pipeline.train(project, preset="paper")["subjects"] == alone["subjects"]
        Editor(project, "sim03-1").add("left.activity", 0, 2, "sit")
        again = pipeline.train(project, preset="paper")
    assert "sit" in again["activities"] and "sit" not in alone["activities"]
    assert again["warm_start"] == 2


def test_a_model_that_saw_other_subjects_gives_no_warm_start(half_labelled):
    pipeline.train(half_labelled, preset="paper")
    assert pipeline.train(half_labelled, preset="paper", subjects=["sim01"])["warm_start"] is None


def test_a_partly_labelled_recording_keeps_its_labels_and_gets_the_rest(walk_study, tmp_path):
    file = walk_study / "labels" / "sim03-1.tsv"
    rows = [line.split("\t") for line in file.read_text().splitlines()]
    cut = [
        [r[0], str(min(float(r[1]), 8 - float(r[0]))), *r[2:]] for r in rows[1:] if float(r[0]) < 8
    ]
    file.write_text("\n".join(map("\t".join, [rows[0], *cut])))
    cli("import", tmp_path / "p", walk_study)
    with ProjectStore(tmp_path / "p") as project:
        before = contents(project)
        cli("train", project.path, "--preset", "paper")
        assert cli_json("suggest", project.path, "--engine", "hhmm")["subjects"] == ["sim03"]
        assert {name: found.reviewed_only() for name, found in contents(project).items()} == before
        new = [x for x in project.labels("sim03-1", "left.phase") if x.state == "suggested"]
        assert new[0].start_s == 8 and len(new) > 10 and new[0].source == "hhmm (model 1)"
        Editor(project, "sim03-1").mark_reviewed(0, 100)
        assert [x[2] for x in plain(project.labels("sim03-1", "left.activity"))].count("walk") == 1


def test_a_model_file_works_in_another_project(half_labelled, walk_study, tmp_path):
    cli("train", half_labelled, "--preset", "paper", "--out", tmp_path / "gait.model")
    cli("import", tmp_path / "other", walk_study, "--no-labels", "--subjects", "sim04")
    cli("suggest", tmp_path / "other", "--engine", "hhmm", "--model", tmp_path / "gait.model")
    result = cli_json("score", tmp_path / "other", walk_study)
    assert result["effort"] < 0.15 and result["unscored"] == ["sim01-1", "sim02-1", "sim03-1"]


def test_replay_matches_the_real_loop_and_changes_nothing(half_labelled, walk_study, tmp_path):
    path = tmp_path / "labelled"
    cli("import", path, walk_study)
    before = {p: p.read_bytes() for p in path.rglob("*") if p.is_file()}
    options = ("--first", 2, "--batch", 1, "--preset", "paper", "--tolerance-ms", 4)
    first, last = cli_json("replay", path, *options)["batches"]
    assert {p: p.read_bytes() for p in path.rglob("*") if p.is_file()} == before
    assert (first["subjects"], last["trained_on"]) == (["sim03"], 3)
    assert last["last_batch"]["effort"] == last["effort"]
    pipeline.next_batch(half_labelled, preset="paper")
    real = pipeline.score(half_labelled, walk_study, tolerance_ms=4)["subjects"]
    assert first["effort"] == real["sim03"]["effort"] > 0
    assert first["last_batch"]["effort"] == real["sim04"]["effort"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("status NOWHERE", "is not a Stridemark project"),
        ("import PROJECT NOWHERE", "does not exist"),
        ("import STUDY PROJECT", "is not a study folder"),
        ("import STUDY STUDY", "neither a project nor an empty folder"),
        ("suggest PROJECT --engine hhmm", "stridemark train"),
        ("suggest PROJECT --engine magic", "Choose from: hhmm, chain, edges"),
        ("suggest PROJECT --engine edges --subjects sim9", "Choose from: sim01"),
        ("suggest PROJECT --model INDEX", "not a Stridemark model"),
        ("train PROJECT --subjects sim03", "no reviewed labels"),
        ("train PROJECT --preset best", "Choose from: default, paper"),
        ("train PROJECT --out INDEX", "was not replaced"),
        ("next PROJECT --batch 0", "Give 1 or more"),
        ("next PROJECT --pick best", "Choose from: order, doubtful"),
        ("replay PROJECT", "Lower --first"),
        ("score STUDY PROJECT --subjects sim04", "no reviewed boundaries"),
        ("score PROJECT STUDY --tolerance-ms -1", "zero or more"),
        ("export PROJECT NOWHERE --format pdf", "Choose from: study"),
        ("demo STUDY --no-gui", "holds no demo"),
    ],
)
def test_a_mistake_gets_its_cause_and_remedy(half_labelled, walk_study, arguments, message):
    paths = {"PROJECT": half_labelled, "STUDY": walk_study, "NOWHERE": walk_study / "nowhere"}
    paths["INDEX"] = walk_study / "recordings.csv"
    assert message in refused(*(paths.get(word, word) for word in arguments.split()))


def test_an_engine_without_its_sensor_says_so(project):
    assert "no pressure channels" in refused("suggest", project.path, "--engine", "edges")


@pytest.mark.skipif(sys.platform != "linux", reason="Windows and macOS always have a display")
def test_without_a_display_open_says_why(project):
    environment = {k: v for k, v in os.environ.items() if "DISPLAY" not in k}
    result = subprocess.run([*COMMAND, "open", project.path], env=environment, capture_output=True)
    assert result.returncode == 2 and b"There is no display" in result.stderr


def test_help_loads_nothing_heavy():
    code = "import sys, json, stridemark.annotator.cli.commands; print(json.dumps([*sys.modules]))"
    loaded = json.loads(subprocess.check_output([sys.executable, "-P", "-c", code]))
    assert not {"pandas", "scipy", "numba", "sklearn", "napari", "PySide6", "av"} & set(loaded)


@pytest.mark.real_data
def test_the_paper_preset_reaches_its_target_on_voisard(tmp_path):
    source, path = DATA / "voisard", tmp_path / "p"
    cli("import", path, source, "--subjects", "s01,s02,s03,s04,s05")
    cli("import", path, source, "--no-labels")
    unseen = cli_json("next", path, "--preset", "paper")["subjects"]
    assert len(unseen) == 6
    assert cli_json("score", path, source, "--subjects", ",".join(unseen))["effort"] <= 0.10


@pytest.mark.real_data
def test_pressure_edges_reach_their_target_on_gaitpdb(tmp_path):
    cli("import", tmp_path / "p", DATA / "gaitpdb", "--no-labels")
    cli("suggest", tmp_path / "p", "--engine", "edges")
    assert cli_json("score", tmp_path / "p", DATA / "gaitpdb")["effort"] <= 0.02


@pytest.mark.real_data
def test_activities_without_phases_on_hugadb(tmp_path):
    cli("import", tmp_path / "p", DATA / "hugadb", "--subjects", "s02,s09")
    cli("import", tmp_path / "p", DATA / "hugadb", "--subjects", "s05", "--no-labels")
    cli("next", tmp_path / "p", "--preset", "paper")
    with ProjectStore(tmp_path / "p") as project:
        labels = project.labels(project.recordings(["s05"])[0])
    assert "walk" in {x.name for x in labels} and all("activity" in x.track for x in labels)
