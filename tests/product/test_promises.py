"""Promises of docs/architecture.md and docs/teams.md that no feature's own tests hold."""

import os
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from support import cli, cli_json, contents, flat_recording, plain, refused

from stridemark import pipeline
from stridemark.datasets import Editor, Label
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.schema.values import Track
from stridemark.datasets.signals import Clock
from stridemark.datasets.store.importing.recordings import add_recording
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.signals import streams
from stridemark.datasets.store.signals.adjustments import adjust
from stridemark.datasets.store.signals.growing_arrays import GrowingArrays
from stridemark.models import Engine, Suggestion
from stridemark.pipeline.loop.suggest import run_engine
from stridemark.pipeline.workers import Workers

ACTIVITY, PHASE = "left.activity", "left.phase"


def run(project, suggest, subjects=("s1",)):
    engine = Engine()
    engine.suggest = suggest
    return run_engine(project, engine, "test", subjects, Workers(), pipeline.Progress())


def test_moving_a_boundary_vouches_for_two_seconds_each_way(project):
    Editor(project, "r1").move_boundary(ACTIVITY, 6.4, 6.5)
    assert project.reviewed("r1", ACTIVITY) == [pytest.approx((4.4, 8.5))]


def test_a_deleted_label_does_not_come_back(half_labelled):
    pipeline.suggest(half_labelled, "edges")
    with ProjectStore(half_labelled) as project:
        swing = project.labels("sim03-1", PHASE)[4]
        Editor(project, "sim03-1").delete([swing])
        pipeline.suggest(project, "edges")
        assert project.stored_labels("sim03-1").at(PHASE, sum(swing.span) / 2).name == "stance"


def test_a_person_can_review_while_an_engine_computes_and_it_stands(project, monkeypatch):
    monkeypatch.setattr("stridemark.datasets.store.database._WAIT_FOR_LOCK_S", 0.05)

    def suggest(limbs):
        with ProjectStore(project.path) as other:
            Editor(other, "r1").add(ACTIVITY, 10, 12, "sit")
        yield Suggestion(limbs[0], [ACTIVITY], [Label(ACTIVITY, 0, 20, "run")])

    run(project, suggest)
    assert plain(project.labels("r1", ACTIVITY)) == [
        (0, 10, "run"),
        (10, 12, "sit"),
        (12, 20, "run"),
    ]


def test_an_engine_knows_only_the_reviewed_part_of_the_labels(project):
    Editor(project, "r1").mark_reviewed(1, 2.2)
    known = []
    run(project, lambda limbs: known.extend(limbs[0].known.labels) or ())
    assert plain(known) == [(1, 2, "rest"), (2, 2.2, "walk"), (2, 2.2, "swing")]


def test_an_engine_sees_a_whole_subject_and_no_other(project):
    for name, subject in (("r2", "s2"), ("r3", "s1")):
        add_recording(project, flat_recording(name, subject))
    seen = []
    run(project, lambda limbs: seen.append([x.title for x in limbs]) or (), ["s1", "s2"])
    assert seen == [
        ["r1 (left)", "r1 (right)", "r3 (left)", "r3 (right)"],
        ["r2 (left)", "r2 (right)"],
    ]


def test_an_undo_leaves_what_another_program_did_to_another_recording(project):
    add_recording(project, flat_recording("r2"))
    Editor(project, "r1").add(ACTIVITY, 10, 12, "sit")
    with ProjectStore(project.path) as other:
        Editor(other, "r2").add(ACTIVITY, 1, 2, "sit")
    assert project.undo("r1") and not project.undo("r1") and project.labels("r2")


def test_the_store_is_one_file_that_reading_leaves_alone(half_labelled):
    with ProjectStore(half_labelled) as project:
        Editor(project, "sim01-1").add(ACTIVITY, 0, 1, "sit")
        assert [p.name for p in half_labelled.glob("labels.*")] == ["labels.sqlite"]
    with ProjectStore(half_labelled) as project:
        project.database.run("PRAGMA query_only = ON")
        assert pipeline.status(project)["subjects"] and pipeline.check(project)["ok"]
        assert pipeline.export(project, half_labelled.with_name("out"))["labels"]


@pytest.mark.parametrize("spooled", [False, True])
def test_arrays_are_on_the_disk_before_they_are_listed(walk_study, tmp_path, monkeypatch, spooled):
    flushed, add_signal, listed = set(), streams.add_signal, []
    monkeypatch.setattr(
        "stridemark.datasets.formats.signal_tables.spool._IN_MEMORY_BYTES", 1e9 * (not spooled)
    )
    monkeypatch.setattr(os, "fsync", lambda descriptor: flushed.add(os.fstat(descriptor).st_ino))

    def listing(database, recording, stream, digest):
        files = (tmp_path / "p" / "signals").glob(f"{digest}.*")
        listed.append([file.stat().st_ino in flushed for file in files])
        return add_signal(database, recording, stream, digest)

    monkeypatch.setattr(streams, "add_signal", listing)
    pipeline.import_data(tmp_path / "p", walk_study, subjects=["sim01"])
    assert listed == [[True, True]] * 4


def test_recorded_rows_are_flushed_before_the_header_counts_them(tmp_path, monkeypatch):
    arrays, counted = GrowingArrays(tmp_path), []
    arrays.append(np.arange(3.0), np.ones((3, 1)))

    def fsync(descriptor):
        [path] = (p for p in tmp_path.iterdir() if p.stat().st_ino == os.fstat(descriptor).st_ino)
        counted.append((len(np.load(path)), (path.stat().st_size - 128) // 8))

    monkeypatch.setattr(os, "fsync", fsync)
    arrays.append(np.arange(2.0), np.ones((2, 1)))
    assert counted == [(3, 5), (3, 5)]


def test_the_cache_is_safe_to_delete_or_spoil(half_labelled):
    pipeline.suggest(half_labelled, "edges")
    with ProjectStore(half_labelled) as project:
        Editor(project, "sim03-1").add(ACTIVITY, 5, 9, "rest")
        Editor(project, "sim03-1").mark_reviewed(0, 20)
    before = cli_json("status", half_labelled)
    [entry] = (half_labelled / "cache").rglob("*.npz")
    entry.write_bytes(b"torn")
    assert cli_json("status", half_labelled) == before and before["effort"]
    shutil.rmtree(half_labelled / "cache")
    assert cli_json("status", half_labelled) == before


@pytest.mark.parametrize(
    ("kind", "file", "version"),
    [
        ("study", "study.toml", "format_version = "),
        ("bids", "*_motion.json", '"format_version": '),
        ("benchmark", "benchmark.json", '"format_version": '),
        ("label-studio", "*.json", '_format_version": '),
    ],
)
def test_a_newer_export_is_refused_by_name(half_labelled, tmp_path, kind, file, version):
    cli("export", half_labelled, out := tmp_path / "out", "--format", kind, "--subjects", "sim01")
    path = next(out.rglob(file))
    path.write_text(path.read_text().replace(f"{version}1", f"{version}7"))
    said = refused("score" if kind == "benchmark" else "import", half_labelled, out)
    assert str(out) in said and "format version 7" in said


def test_the_author_is_the_option_the_variable_or_the_login(half_labelled, monkeypatch):
    def author(start_s):
        with ProjectStore(half_labelled) as project:
            label = Editor(project, "sim03-1").add(ACTIVITY, start_s, start_s + 1, "sit")
            sql = "SELECT author FROM edits ORDER BY id DESC"
            assert project.database.value(sql) == label.author
            return label.author

    monkeypatch.setenv("LOGNAME", "login")
    monkeypatch.setenv("STRIDEMARK_AUTHOR", "")
    assert author(1) == "login"
    monkeypatch.setenv("STRIDEMARK_AUTHOR", "variable")
    assert author(3) == "variable"
    cli("--author", "option", "status", half_labelled)
    assert author(5) == "option"


def test_a_split_has_the_latest_model_and_one_undo_takes_its_whole_merge_back(
    half_labelled, tmp_path
):
    for subjects in ("sim01", "sim02"):
        cli("train", half_labelled, "--preset", "paper", "--subjects", subjects)
    cli("split", half_labelled, tmp_path / "theirs", "--subjects", "sim03,sim04")
    assert cli_json("suggest", tmp_path / "theirs")["engine"] == "hhmm (model 2)"
    with ProjectStore(half_labelled) as ours, ProjectStore(tmp_path / "theirs") as theirs:
        before = contents(ours)
        for name in theirs.recordings():
            Editor(theirs, name).mark_reviewed(0, 10)
        adjust(theirs, "sim03-1", "left_foot", clock=Clock(((0, 1),)))
        add_recording(theirs, flat_recording("new"))
        said = cli("merge", ours.path, theirs.path).stderr
        assert "sim03-1 is synced differently" in said and "Not merged" in said and "new." in said
        assert not ours.recording("sim03-1").streams[0].clock.knots and ours.labels("sim04-1")
        assert ours.undo("sim03-1") and contents(ours) == before


def test_a_finished_run_leaves_no_notes(half_labelled):
    pipeline.suggest(half_labelled, "edges")
    with closing(sqlite3.connect(half_labelled / "labels.sqlite")) as database:
        assert database.execute("SELECT count(*) FROM unfinished").fetchone() == (0,)


def test_a_schema_that_is_saved_while_we_extend_it_is_not_overwritten(project):
    file = project.path / "stridemark.toml"
    saved = file.read_text() + "# mine\n"
    with pytest.raises(StridemarkError, match="meanwhile"), project.changing_schema() as schema:
        schema.add_track(Track("notes", "events"))
        file.write_text(saved)
    assert file.read_text() == saved
