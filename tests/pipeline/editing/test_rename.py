"""Renaming, merging and deleting labels and tracks; and a schema that no longer fits the labels."""

import shutil
from collections import Counter

import pytest
from support import bout, cli, cli_json, contents, flat_recording, follow, imported, plain, refused

from stridemark import pipeline
from stridemark.datasets import Editor, StridemarkError
from stridemark.datasets.labels import Annotation
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.schema.file_renaming import rename_in
from stridemark.datasets.schema.renamings import Renaming
from stridemark.datasets.store import backups
from stridemark.datasets.store.database import Database
from stridemark.datasets.store.importing.recordings import add_recording
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.loop.adaptation import propose

ACTIVITY, PHASE = "left.activity", "left.phase"


@pytest.fixture
def lab(project):
    """r1 has a suggested bout, and r2 a reviewed one and some notes."""
    notes = [imported("notes", 8, 9, "sit"), imported("notes", 10, 11, "trip")]
    reviewed = {ACTIVITY: [(0, 20)], PHASE: [(0, 20)], "notes": [(8, 11)]}
    add_recording(
        project, flat_recording("r2"), Annotation(bout(state="imported") + notes, reviewed)
    )
    backups.back_up(project.path)
    return project


def state(project):
    tasks = [row.task for row in project.rows()]
    return contents(project), tasks, (project.path / "stridemark.toml").read_text()


def names(project, recording="r2"):
    return Counter(label.name for label in project.labels(recording))


def by_hand(path, old, new):
    file = path / "stridemark.toml"
    file.write_text(
        file.read_text().replace(f"\n{old} = ", f"\n{new} = ").replace(f'"{old}"', f'"{new}"')
    )


@pytest.mark.parametrize(
    ("words", "count", "gone"),
    [
        ("label rename walk gait", 2, "walk"),
        ("label rename swing sw", 10, "swing"),
        ("label rename rest still", 4, "rest"),
        ("label rename walking strolling", 0, "walking"),
        ("label merge walk run", 2, "walk"),
        ("label delete walk", 20, "walk"),
        ("label delete swing", 10, "swing"),
        ("track rename left.phase steps", 18, PHASE),
        ("track rename notes remarks", 2, "notes"),
        ("track merge notes right.activity", 2, "notes"),
        ("track delete notes", 2, "notes"),
    ],
)
def test_a_change_leaves_no_trace_of_the_name_and_can_be_undone(lab, words, count, gone):
    Editor(lab, "r2").mark_reviewed(0, 1, ["task"])  # Since the latest backup.
    before, (kind, verb, *given) = state(lab), words.split()
    assert cli_json(kind, verb, lab.path, *given)["labels"] == count
    after = state(lab)
    assert f"'{gone}'" not in repr((after[:2], lab.schema)) and after[2].count("#") >= 30
    checked = pipeline.check(lab)
    assert checked["problems"] + checked["warnings"] == []
    cli("undo", lab.path)
    assert state(lab) == before
    assert lab.redo("r1") and state(lab) == after
    cli("restore", lab.path)
    assert state(lab) == before


def test_a_renamed_label_keeps_its_place_settings_and_rules(lab):
    before = state(lab)[2]
    pipeline.rename_label(lab, "swing", "sw")
    assert state(lab)[2] == before.replace('"swing"', '"sw"').replace("\nswing =", "\nsw =")
    Editor(lab, "r2").add(PHASE, 7, 7.4, "sw")
    assert plain(lab.labels("r2", ACTIVITY))[1] == (2, 7.4, "walk")


@pytest.mark.parametrize(
    "text",
    [
        "[labels.phase.swing]  # Ours.\nkey = '1'\n[labels.phase.b]\n[groupings.g]\nx = ['swing']",
        "labels.phase.swing.key = '1'  # Ours.\nlabels.phase.b = {}\ngroupings.g.x = ['swing']",
        "labels = {phase = {swing = {key = '1'}, b = {}}}  # Ours.\n[groupings]\ng.x = ['swing']",
    ],
)
def test_a_schema_is_renamed_however_it_is_laid_out(text):
    rename_in(file := SchemaFile(text, "the test"), Renaming("swing", "in air", "phase"))
    schema = SchemaFile(file.text, "the test").schema()
    assert [(x.name, x.key) for x in schema.labels["phase"].values()] == [
        ("in air", "1"),
        ("b", ""),
    ]
    assert (schema.bout_phase, schema.groupings["g"]) == ("in air", {"x": ["in air"]})
    assert "# Ours." in file.text


def test_an_undo_is_whole_or_refused_and_keeps_what_the_schema_has_gained(lab):
    pipeline.rename_label(lab, "walk", "gait")
    Editor(lab, "r2").add(ACTIVITY, 12, 13, "gait")
    file = lab.path / "stridemark.toml"
    file.write_text(file.read_text().replace('key = "9"', 'key = "s"'))
    with pytest.raises(StridemarkError, match="r2 has been edited since") as refusal:
        lab.undo("r1")
    follow(str(refusal.value))
    assert lab.undo("r1") and names(lab)["walk"] == 1 and "gait" not in file.read_text()
    assert lab.schema.spec("activity", "sit").key == "s" and lab.schema.phases_of("walk")
    assert lab.redo("r1")
    add_recording(lab, flat_recording("r3"), Annotation([imported(ACTIVITY, 1, 2, "gait")], {}))
    before = state(lab)
    assert "r3 was imported after" in refused("undo", lab.path) and state(lab) == before


def test_a_change_that_fails_changes_nothing(lab, monkeypatch):
    before, run = state(lab), Database.run
    assert "'sit' at 8 s would overlap" in refused("track", "merge", lab.path, "notes", ACTIVITY)
    assert "several kinds" in refused("label", "delete", lab.path, "sit")
    assert "no label 'wlak'" in refused("label", "rename", lab.path, "wlak", "gait")
    assert "label merge" in refused("label", "rename", lab.path, "walk", "run")
    assert "label rename" in refused("label", "merge", lab.path, "walk", "rnu")

    def full(database, sql, *parameters):
        if sql == "COMMIT" and "gait" in (lab.path / "stridemark.toml").read_text():
            raise StridemarkError("The disk is full.")
        return run(database, sql, *parameters)

    monkeypatch.setattr(Database, "run", full)
    assert "full" in refused("label", "rename", lab.path, "walk", "gait") and state(lab) == before


def test_merged_tracks_keep_what_is_reviewed_and_no_suggestion_slips_in(lab):
    add_recording(
        lab, flat_recording(), Annotation([imported("notes", 1, 3, "sit")], {"notes": [(1, 3)]})
    )
    pipeline.delete_label(lab, "trip")
    Editor(lab, "r2").delete(lab.labels("r2", "notes"))
    pipeline.merge_tracks(lab, "notes", ACTIVITY)
    assert plain(lab.labels("r1", ACTIVITY))[:3] == [
        (0, 1, "rest"),
        (1, 3, "sit"),
        (3, 6.4, "walk"),
    ]
    assert lab.reviewed("r1", ACTIVITY) == [(1, 3)]


@pytest.mark.parametrize("remedy", [0, 1, 2])
@pytest.mark.parametrize(("old", "new"), [("walk", "gait"), ("swing", "sw"), ("notes", "remarks")])
def test_after_a_renaming_by_hand_edits_and_engines_refuse_and_each_remedy_works(
    lab, old, new, remedy
):
    before = contents(lab)
    by_hand(lab.path, old, new)
    with pytest.raises(StridemarkError, match=f"{old}.*does not list") as refusal:
        Editor(lab, "r2").move_boundary(ACTIVITY, 6.4, 6.45)
    for words in (["suggest", "--engine", "peaks"], ["train"], ["next"], ["replay"]):
        assert str(refusal.value) in refused(words[0], lab.path, *words[1:])
    assert contents(lab) == before and not pipeline.check(lab)["ok"]
    follow(str(refusal.value).splitlines()[1 + remedy])
    Editor(lab, "r2").add(ACTIVITY, 15, 16, "sit")
    assert pipeline.check(lab)["ok"]
    assert (len(lab.labels("r2")) == len(before["r2"].labels) + 2) == (remedy < 2)


def test_phases_taken_from_their_activity_by_hand_are_not_deleted(lab):
    file = lab.path / "stridemark.toml"
    file.write_text(file.read_text().replace('"3", phases = ["swing", "stance"]', '"3"'))
    with pytest.raises(StridemarkError, match="lie in 'walk'") as refusal:
        Editor(lab, "r2").move_boundary(ACTIVITY, 6.4, 6.45)
    follow(str(refusal.value))
    Editor(lab, "r2").move_boundary(ACTIVITY, 6.4, 6.45)
    assert len(lab.labels("r2", PHASE)) == 9


def test_naming_a_cluster_leaves_reviewed_phases(project):
    labels = [imported("right.phase", 3, 4, "swing"), imported("right.cluster", 2, 5, "cluster 1")]
    add_recording(project, flat_recording(), Annotation(labels, {"right.phase": [(3, 4)]}))
    pipeline.name_cluster(project, "1", "sit")
    assert plain(project.labels("r1", "right.phase")) == [(3, 4, "swing")]


def test_label_files_and_colleagues_after_a_renaming(half_labelled, walk_study, tmp_path):
    cli("split", half_labelled, tmp_path / "theirs", "--subjects", "sim01")
    cli("label", "rename", half_labelled, "walk", "gait")
    cli("label", "rename", half_labelled, "walking", "strolling")
    with ProjectStore(half_labelled) as ours, ProjectStore(tmp_path / "theirs") as theirs:
        before = state(ours)
        assert cli_json("import", half_labelled, walk_study, "--subjects", "sim01")["imported"] == 0
        assert state(ours) == before
        Editor(theirs, "sim01-1").add(ACTIVITY, 0.5, 1, "walk")
        for _ in range(2):
            follow(refused("merge", half_labelled, theirs.path))
        assert not pipeline.merge(ours, theirs)["conflicts"] and names(ours, "sim01-1")["gait"] == 3
    said = cli("import", half_labelled, walk_study, "--subjects", "sim03").stderr
    assert "walk on left.activity is gait" in said


@pytest.fixture(scope="module")
def trained(walk_study_original, tmp_path_factory):
    path = tmp_path_factory.mktemp("trained") / "p"
    pipeline.import_data(path, walk_study_original, subjects=["sim01"])
    pipeline.import_data(path, walk_study_original, subjects=["sim02"], labels=False)
    pipeline.train(path, preset="paper", out=path / "paper.npz")
    pipeline.train(path)
    pipeline.train_chain(path, "chapron-daily")
    return path


def suggested(project, engine="hhmm", **options):
    pipeline.suggest(project, engine, subjects=["sim02"], **options)
    found = [(x.track, x.span, x.name) for x in project.labels("sim02-1")]
    project.undo("sim02-1")
    return sorted(found)


@pytest.mark.parametrize(
    ("engine", "file"), [("hhmm", None), ("hhmm", "paper.npz"), ("chain", None)]
)
def test_models_and_chains_follow(trained, tmp_path, engine, file):
    with ProjectStore(shutil.copytree(trained, tmp_path / "p")) as project:
        options = {"model": file and project.path / file}
        before = suggested(project, engine, **options)
        now = {"walk": "gait", "swing": "sw", "rest": "still", "left.activity": "L"}
        for old, new in now.items():
            (pipeline.rename_track if "." in old else pipeline.rename_label)(project, old, new)
        expected = sorted((now.get(t, t), span, now.get(n, n)) for t, span, n in before)
        assert suggested(project, engine, **options) == expected and len(expected) > 3
        pipeline.delete_label(project, "still")
        said = cli(
            "suggest", project.path, "--engine", engine, *["--model", options["model"]] * bool(file)
        )
        assert "rest, now deleted" in said.stderr and "gait" in names(project, "sim02-1")
        assert not names(project, "sim02-1").keys() - {"gait", "sw", "stance"}


def test_a_model_follows_a_swap_a_merge_and_an_undo_and_training_goes_on_from_it(trained, tmp_path):
    with ProjectStore(shutil.copytree(trained, tmp_path / "p")) as project:
        before = suggested(project)
        for old, new in (("walk", "x"), ("run", "walk"), ("x", "run")):
            pipeline.rename_label(project, old, new)
        assert suggested(project) == [(t, s, "run" if n == "walk" else n) for t, s, n in before]
        pipeline.merge_labels(project, "run", "jog")
        pipeline.suggest(project)
        assert "jog" in {
            x.name for x in propose(project, "sim02-1", ["left"], 5).suggestions[0].labels
        }
        project.undo("sim02-1")
        pipeline.rename_label(project, "jog", "trot")
        assert pipeline.train(project, preset="paper")["warm_start"] == 1
        pipeline.undo(project)
        assert {name for *_, name in suggested(project)} == {"rest", "jog", "swing", "stance"}


def test_engines_refuse_a_schema_changed_by_hand_though_no_label_is_stored(
    trained, walk_study, tmp_path
):
    path = tmp_path / "p"
    cli("import", path, walk_study, "--no-labels", "--subjects", "sim02")
    by_hand(path, "swing", "sw")
    follow(refused("suggest", path, "--model", trained / "paper.npz"))
    cli("suggest", path, "--model", trained / "paper.npz")
    with ProjectStore(path) as project:
        assert names(project, "sim02-1")["sw"] > 10 and project.undo("sim02-1")
        Editor(project, "sim02-1").add("task", 0, 20, "walking")
    file = path / "stridemark.toml"
    file.write_text(file.read_text().replace("\nwalk = ", "\ngait = "))
    assert "Mend the task's `activities`" in refused("next", path)
