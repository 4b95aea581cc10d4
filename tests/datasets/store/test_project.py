import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support import COMMAND, KILL, KILLED, bout, contents, flat_recording, imported, plain, refused

from stridemark import pipeline
from stridemark.datasets import Editor, Label, StridemarkError
from stridemark.datasets.labels import Annotation
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.signals import Clock, Video
from stridemark.datasets.store.importing.recordings import add_recording
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.signals.adjustments import adjust
from stridemark.datasets.store.suggestions import store_suggestions

# Runs an import, and kills itself at the nth flush to disk or SQL statement that writes.
KILLED_IMPORT = f"""
import os, sys
from stridemark import pipeline
from stridemark.datasets.files import atomic
from stridemark.datasets.store.database import Database

left = int(sys.argv[3])

def fatal(function):
    def wrapper(*arguments):
        global left
        left -= 1
        if left == 0:
            os.kill(os.getpid(), {KILL:d})
        return function(*arguments)
    return wrapper

os.fsync = fatal(os.fsync)
if sys.platform == "win32":  # It flushes no folder, but has the same moments to be killed at.
    atomic._flush_folder = fatal(atomic._flush_folder)
Database.run, Database.run_many = fatal(Database.run), fatal(Database.run_many)
pipeline.import_data(sys.argv[1], sys.argv[2])
"""


@pytest.mark.parametrize("moment", [1, 3, 9, 14, 35, 70, 120, 160])
def test_a_killed_import_is_finished_by_running_it_again(walk_study, tmp_path, moment):
    pipeline.import_data(tmp_path / "clean", walk_study)
    with ProjectStore(tmp_path / "clean") as clean:
        expected = contents(clean)
    path = tmp_path / "killed"
    arguments = [sys.executable, "-P", "-c", KILLED_IMPORT, path, walk_study, str(moment)]
    assert subprocess.run(arguments).returncode == KILLED
    if path.exists():
        with ProjectStore(path) as partial:
            assert all(found == expected[name] for name, found in contents(partial).items())
            assert all(len(partial.recording(n).streams) == 4 for n in partial.recordings())
    pipeline.import_data(path, walk_study)
    with ProjectStore(path) as finished:
        assert contents(finished) == expected


def test_an_import_that_runs_out_of_space_says_so_and_can_be_finished(walk_study, tmp_path):
    resource = pytest.importorskip("resource", reason="Windows cannot limit the size of files")
    path = tmp_path / "p"
    pipeline.import_data(path, walk_study, subjects=["sim01"])
    result = subprocess.run(
        [*COMMAND, "import", path, walk_study],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000)),
        capture_output=True,
        text=True,
    )
    assert result.returncode == 2
    assert "Free some disk space" in result.stderr and "Traceback" not in result.stderr
    assert not list(path.rglob("*.partial"))
    assert pipeline.import_data(path, walk_study)["imported"] == 3


def test_an_edit_on_a_full_database_changes_nothing(project):
    before = contents(project)
    project.database.run(f"PRAGMA max_page_count = {project.database.value('PRAGMA page_count')}")
    many = [Label("right.phase", i / 100, (i + 1) / 100, "swing") for i in range(1500)]
    with pytest.raises(StridemarkError, match="Free some disk space"):  # noqa: SIM117
        with project.edit("r1", "Too much") as edit:
            store_suggestions(edit, "right.phase", many, [edit.span])
    assert contents(project) == before
    assert not project.undo("r1")


def test_two_programs_share_a_project(half_labelled):
    with ProjectStore(half_labelled) as project:
        Editor(project, "sim03-1").add("left.activity", 0, 1, "sit")
        subprocess.run([*COMMAND, "suggest", half_labelled, "--engine", "edges"], check=True)
        assert plain(project.labels("sim03-1", "left.activity"))[0] == (0, 1, "sit")
        assert project.labels("sim04-1", "left.phase")


def test_one_undo_takes_back_a_run_except_where_work_went_on(half_labelled):
    pipeline.suggest(half_labelled, "edges")
    with ProjectStore(half_labelled) as project:
        assert project.undo("sim03-1")
        assert project.labels("sim03-1") == project.labels("sim04-1") == []
        assert project.redo("sim04-1")
        Editor(project, "sim04-1").mark_reviewed(0, 5)
        assert project.undo("sim03-1")
        assert project.labels("sim04-1") and not project.labels("sim03-1")


@pytest.mark.parametrize("part", ["database", "schema"])
def test_a_newer_project_is_refused_by_name_and_left_alone(project, walk_study, part):
    if part == "database":
        with closing(sqlite3.connect(project.path / "labels.sqlite")) as connection:
            connection.execute("PRAGMA user_version = 99")
    else:
        file = project.path / "stridemark.toml"
        file.write_text(file.read_text().replace("format_version = 1", "format_version = 99"))
    before = {p: p.read_bytes() for p in project.path.rglob("*") if p.is_file()}
    for command in (["status", project.path], ["import", project.path, walk_study]):
        message = refused(*command)
        assert str(project.path) in message and "format version 99" in message
    assert {p: p.read_bytes() for p in project.path.rglob("*") if p.is_file()} == before


def test_a_damaged_database_is_named(project):
    project.close()
    (project.path / "labels.sqlite").write_bytes(b"not a database" * 100)
    assert "labels.sqlite is damaged" in refused("status", project.path)


def test_a_project_can_be_moved_with_or_without_its_video(tmp_path):
    video = tmp_path / "lab" / "clip.mp4"
    with ProjectStore.create(tmp_path / "lab" / "p") as project:
        video.write_bytes(b"video")
        add_recording(project, replace(flat_recording(), videos=(Video("camera", video),)))
    shutil.copytree(tmp_path / "lab", tmp_path / "elsewhere")
    shutil.move(tmp_path / "lab" / "p", tmp_path / "alone")
    with (
        ProjectStore(tmp_path / "elsewhere" / "p") as both,
        ProjectStore(tmp_path / "alone") as alone,
    ):
        assert both.recording("r1").videos[0].path == tmp_path / "elsewhere" / "clip.mp4"
        assert alone.recording("r1").videos[0].path == video
        assert len(alone.recording("r1").streams[0].values) == 2000


def test_other_data_under_a_known_name_is_refused(project):
    with pytest.raises(StridemarkError, match="already has a recording named 'r1'"):
        add_recording(project, flat_recording(seconds=5))
    assert project.recording("r1").span == (0, 20)


def test_importing_again_never_overwrites_a_persons_work(project):
    Editor(project, "r1").add("left.activity", 10, 12, "sit")
    file = Annotation([imported("left.activity", 8, 14, "cycle")], {"left.activity": [(8, 14)]})
    notes = []
    add_recording(project, flat_recording(), file, notes.append)
    expected = [(8, 10, "cycle"), (10, 12, "sit"), (12, 14, "cycle")]
    assert plain(project.labels("r1", "left.activity"))[3:6] == expected
    assert "reviewed spans were kept" in notes[0]


def test_suggestions_leave_reviewed_spans_and_their_originals_alone(project):
    with project.edit("r1", "First run", "engine") as edit:
        store_suggestions(edit, "left.phase", bout()[3:], [edit.span])
    Editor(project, "r1").mark_reviewed(0, 3.2)
    with project.edit("r1", "Second run", "engine") as edit:
        store_suggestions(edit, "left.phase", [Label("left.phase", 1, 5, "swing")], [edit.span])
    kept = [(2, 2.4, "swing"), (2.4, 3, "stance")]
    assert plain(project.labels("r1", "left.phase")) == [*kept, (3, 5, "swing")]
    assert plain(project.stored_labels("r1").labels("left.phase", layer="originals"))[:2] == kept


def test_a_suggestion_does_not_lengthen_the_persons_label_that_it_touches(project):
    Editor(project, "r1").add("right.activity", 1, 2, "sit")
    suggestion = Label("right.activity", 1, 3, "sit")
    with project.edit("r1", "A run", "engine") as edit:
        store_suggestions(edit, "right.activity", [suggestion], [edit.span])
    stored = [(label.span, label.state) for label in project.labels("r1", "right.activity")]
    assert stored == [((1, 2), "manual"), ((2, 3), "suggested")]


def test_undoing_and_redoing_a_sync_moves_the_recordings_end_along(project):
    adjust(project, "r1", "left_foot", clock=Clock(((0, 5),)))
    assert project.row("r1").span == (0, 25)
    assert project.undo("r1") and project.row("r1").span == (0, 20)
    assert project.redo("r1") and project.row("r1").span == (0, 25)


def test_a_schema_that_is_saved_by_hand_during_a_change_is_not_overwritten(project):
    path = project.path / "stridemark.toml"
    by_hand = path.read_text() + "# Ours.\n"
    with (
        pytest.raises(StridemarkError, match="saved by someone"),
        project.changing_schema() as file,
    ):
        file.add_label("activity", "hop")
        path.write_text(by_hand)
    assert path.read_text() == by_hand


def test_the_schema_keeps_a_users_comments_when_it_grows(project):
    file = project.path / "stridemark.toml"
    file.write_text(file.read_text().replace("[tracks]", "# Ours.\n[tracks]"))
    labels = [imported('it\'s "odd"', 1, 1, "a.b = [c]")]
    add_recording(project, flat_recording("r2"), Annotation(labels, {}))
    assert "# Ours." in file.read_text()
    assert project.schema.tracks['it\'s "odd"'].kind == "events"
    assert list(project.schema.choices('it\'s "odd"')) == ["a.b = [c]"]


@pytest.mark.parametrize("layout", ["[labels.notes]\nx = {}", "[labels]\nnotes.x = {}"])
def test_many_names_are_added_at_once_however_the_schema_is_laid_out(layout):
    file = SchemaFile(f"{layout}  # Ours.\n[rules]\nmax_pause_s = 3\n", "the test")
    names = [f'"note" \\1 {number}' for number in range(200)]
    file.add_labels("notes", {name: {} for name in names})
    schema = SchemaFile(file.text, "the test").schema()
    assert list(schema.labels["notes"]) == ["x", *names] and "# Ours." in file.text
    assert len({spec.color for spec in schema.labels["notes"].values()}) > 5


def test_finding_a_span_does_not_go_through_the_earlier_ones(project):
    with project.edit("r1", "Many spans") as edit:
        for start in np.arange(2000) / 100:
            edit.mark("task", (start, start + 0.005))
    steps = []
    project.database.connection.set_progress_handler(lambda: steps.append(1), 1)
    assert project.stored_labels("r1").spans("task", (19.991, 19.992)) == [
        pytest.approx((19.99, 19.995))
    ]
    assert len(steps) < 300


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[rules]", "[rules", "not valid TOML"),
        ('"#E69F00"', '"orange"', "color of 'swing'"),
        ('role = "task"', 'role = "job"', "role of track 'task'"),
        ("max_pause_s = 2.0", 'max_pause_s = "long"', "must be a number"),
    ],
)
def test_a_mistake_in_the_schema_is_named(project, old, new, message):
    file = project.path / "stridemark.toml"
    file.write_text(file.read_text().replace(old, new))
    assert message in refused("status", project.path)


def test_a_clock_maps_both_ways_and_runs_on_beyond_its_knots():
    clock = Clock(((0, 10), (10, 30), (20, 40)))
    own = np.array([-5.0, 5, 15, 25])
    assert clock.to_recording(own).tolist() == [0, 20, 35, 45]
    assert clock.to_own(clock.to_recording(own)).tolist() == own.tolist()
