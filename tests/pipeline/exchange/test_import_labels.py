"""Label files combine, go to the right recording, and every label is accounted for."""

import json
import shutil

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, cli, cli_json, contents, flat_recording, plain, project_with, refused

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.store.project_store import ProjectStore

ACTIVITY, PHASE = "left.activity", "left.phase"


@pytest.fixture
def lab(tmp_path):
    with project_with(tmp_path / "p", (flat_recording(), None)) as project:
        yield project


def file(project, name, *rows):
    """Rows of track, start, end and name."""
    path = project.path.parent / name
    path.parent.mkdir(exist_ok=True)
    path.write_text("track,start,end,label\n" + "".join(f"{','.join(map(str, r))}\n" for r in rows))
    return path


def counted(project, *sources, **options):
    result = pipeline.import_data(project, sources, **options)
    return [result[f"labels_{key}"] for key in ("added", "replaced", "unchanged", "left_out")]


def starts(project, track):
    return [label.start_s for label in project.labels("r1", track)]


def test_files_combine_and_a_changed_copy_replaces_only_what_it_brought(lab):
    strikes = file(lab, "strikes.csv", ("e", 1, 1, "strike"), ("e", 2, 2, "strike"))
    offs = file(lab, "offs.csv", ("e", 1.6, 1.6, "off"), ("e", 2, 2, "strike"))
    assert counted(lab, strikes, offs) == [3, 0, 1, 0]
    before = contents(lab)
    assert counted(lab, strikes, offs) == [0, 0, 4, 0] and contents(lab) == before
    file(lab, "strikes.csv", ("e", 1.1, 1.1, "strike"))
    assert "Labels: 1 added, 1 replaced, 0 left out." in cli("import", lab.path, strikes).stdout
    assert starts(lab, "e") == [1.1, 1.6, 2]
    assert lab.undo("r1") and contents(lab) == before
    assert counted(lab, strikes) == [1, 1, 0, 0]


@pytest.mark.parametrize("order", [1, -1])
def test_activities_and_phases_come_from_two_files_in_either_order(lab, order):
    bouts = file(lab, "bouts.csv", (ACTIVITY, 1, 4, "hop"))
    phases = file(lab, "phases.csv", (PHASE, 1, 2, "swing"), (PHASE, 2, 4, "stance"))
    assert counted(lab, *[bouts, phases][::order]) == [3, 0, 0, 0]
    Editor(lab, "r1").move_boundary(ACTIVITY, 4, 4.1)
    assert plain(lab.labels("r1", PHASE)) == [(1, 2, "swing"), (2, 4.1, "stance")]


def test_another_files_ranges_stay_unless_replacing_is_asked_for(lab):
    counted(lab, file(lab, "a.csv", (ACTIVITY, 1, 4, "walk"), (ACTIVITY, 9, 10, "sit")))
    second = file(lab, "b.csv", (ACTIVITY, 2, 3, "run"), (ACTIVITY, 3, 6, "jog"))
    said = cli("import", lab.path, second)
    assert "1 added, 0 replaced, 1 left out" in said.stdout and "shortened 1" in said.stderr
    assert plain(lab.labels("r1", ACTIVITY)) == [(1, 4, "walk"), (4, 6, "jog"), (9, 10, "sit")]
    assert cli_json("import", lab.path, second)["imported"] == 0
    assert "--replace" in said.stderr and counted(lab, second, replace=True) == [2, 2, 0, 0]
    assert [x.name for x in lab.labels("r1", ACTIVITY)] == ["walk", "run", "jog", "sit"]


def test_a_changed_copy_leaves_alone_only_what_a_person_has_changed(lab):
    rows = [(ACTIVITY, 1, 2, "walk"), (ACTIVITY, 5, 6, "sit"), ("e", 8, 8, "x"), ("e", 9, 9, "x")]
    path, editor = file(lab, "a.csv", *rows), Editor(lab, "r1")
    counted(lab, path)
    editor.move_boundary(ACTIVITY, 2, 2.2)
    editor.delete(lab.labels("r1", "e")[:1])
    assert counted(lab, path) == [0, 0, 2, 2]
    file(lab, "a.csv", *((track, a + 0.1, b + 0.1, name) for track, a, b, name in rows))
    assert counted(lab, path) == [2, 2, 0, 2]
    assert plain(lab.labels("r1")) == [(1, 2.2, "walk"), (5.1, 6.1, "sit"), (9.1, 9.1, "x")]
    assert lab.reviewed("r1", ACTIVITY) == [(1, 2.2), (5.1, 6.1)]


def test_a_namesake_is_a_copy_only_if_it_resembles_the_first(lab):
    left, right = (
        [("e", t, t, "strike") for t in (1, 2)],
        [("e", t, t, "strike") for t in (1.5, 2.5)],
    )
    counted(lab, file(lab, "left/r1.csv", *left))
    assert counted(lab, file(lab, "right/r1.csv", *right)) == [2, 0, 0, 0]
    said = cli("import", lab.path, file(lab, "mended/r1.csv", left[0], ("e", 2.2, 2.2, "strike")))
    assert "taken for a copy of" in said.stderr and starts(lab, "e") == [1, 1.5, 2.2, 2.5]
    raters = [
        file(lab, f"{name}/x.csv", ("n", 1, end, "a")) for name, end in (("a", 2), ("b", 2.1))
    ]
    assert counted(lab, *raters) == [2, 0, 0, 0]


def test_a_study_folder_counts_too_and_its_changed_file_replaces(half_labelled, walk_study):
    again = cli_json("import", half_labelled, walk_study, "--subjects", "sim01")
    path = walk_study / "labels" / "sim01-1.tsv"
    rows = path.read_text().splitlines()
    assert (again["labels_added"], again["labels_unchanged"]) == (0, len(rows) - 1)
    path.write_text("\n".join(row for row in rows if "right." not in row))
    moved = walk_study.rename(walk_study.with_name("moved"))
    result = cli_json("import", half_labelled, moved, "--subjects", "sim01")
    with ProjectStore(half_labelled) as project:
        assert result["labels_replaced"] == sum("right." in row for row in rows)
        assert not project.reviewed("sim01-1", "right.phase") and project.reviewed("sim01-1", PHASE)


def test_suggestions_make_way_and_are_counted_apart(project):
    result = pipeline.import_data(project, file(project, "a.csv", (ACTIVITY, 0, 3, "sit")))
    assert (result["labels_replaced"], result["suggestions_replaced"]) == (0, 4)
    assert plain(project.labels("r1", ACTIVITY))[:2] == [(0, 3, "sit"), (3, 6.4, "walk")]


def test_a_project_of_version_1_takes_a_changed_copy_of_its_first_labels(tmp_path):
    fixtures = ROOT / "tests" / "fixtures" / "format-1"
    study = shutil.copytree(fixtures / "study", tmp_path / "study")
    path = study / "labels" / "sim01-1.tsv"
    path.write_text(path.read_text().replace("\twalk\n", "\tjog\n").replace("\twalk\t", "\tjog\t"))
    with ProjectStore(shutil.copytree(fixtures / "project", tmp_path / "p")) as project:
        before = project.labels("sim01-1")
        result = pipeline.import_data(project, path, recording="sim01-1")
        assert (result["labels_added"], result["labels_replaced"]) == (1, 1)
        assert plain(project.labels("sim01-1")) == [
            (a, b, "jog" if name == "walk" else name) for a, b, name in plain(before)
        ]


ROWS = st.lists(
    st.tuples(st.sampled_from([ACTIVITY, "notes"]), st.integers(0, 7), st.sampled_from([0, 1, 2])),
    min_size=1,
    max_size=5,
    unique_by=lambda row: row[:2],
)


@settings(max_examples=40)
@given(st.lists(st.tuples(st.sampled_from("ab"), ROWS), min_size=2, max_size=4))
def test_the_counts_add_up_and_no_file_loses_a_label_to_another(tmp_path_factory, imports):
    with project_with(tmp_path_factory.mktemp("any") / "p", (flat_recording(), None)) as lab:
        for name, rows in imports:
            before = lab.labels("r1")
            path = file(lab, f"{name}.csv", *((t, 2 * i, 2 * i + n, name) for t, i, n in rows))
            added, replaced, unchanged, left_out = counted(lab, path)
            after = lab.labels("r1")
            assert added + unchanged + left_out == len(rows)
            assert len(after) == len(before) + added - replaced
            assert [x for x in before if x.name != name] == [x for x in after if x.name != name]
            assert sum(x.name == name for x in after) == added + unchanged
            assert pipeline.import_data(lab, path)["imported"] == 0
        assert pipeline.check(lab)["ok"] and contents(lab)["r1"].reviewed_only().labels == after


@pytest.mark.parametrize(
    ("name", "text", "why"),
    [
        ("a.csv", "onset,duration,label\n", "holds no labels"),
        ("a.json", "[]", "holds no labels"),
        ("a.json", '[{"predictions": [{"result": [{"id": 1}]}]}]', "predictions or drafts"),
        ("a.json", '[{"annotations": [{"result": [{"type": "choices"}]}]}]', "type choices"),
    ],
)
def test_a_file_that_yields_nothing_is_an_error_and_the_rest_is_imported(lab, name, text, why):
    (lab.path.parent / name).write_text(text)
    said = refused("import", lab.path, lab.path.parent / name, file(lab, "b.csv", ("e", 1, 1, "x")))
    assert name in said and why in said and "Labels: 1 added" in said and starts(lab, "e") == [1]


def boris(*names):
    rows = (f"{name},of {name},1,2\n" for name in names)
    return "x.csv", "Observation id,Behavior,Start (s),Stop (s)\n" + "".join(rows)


def label_studio(*names):
    def task(name):
        regions = [{"start": 1, "end": 2, "timeserieslabels": [f"of {name}"]}]
        return {"csv": f"/data/upload/1/0123abcd-{name}_left.csv", "id": name, "t": regions}

    return "x.json", json.dumps([*map(task, names)])


def table(*names):
    return "x.csv", "recording,onset,label\n" + "".join(f"{n},1,of {n}\n" for n in names)


def by_subject(*names):
    return "x.csv", "subject,onset,label\n" + "".join(f"{n},1,of {n}\n" for n in names)


def named(tmp_path, *names):
    return project_with(tmp_path / "p", *((flat_recording(n, n), None) for n in names))


def owners(project):
    return {name: [x.name for x in project.labels(name)] for name in project.recordings()}


@pytest.mark.parametrize("kind", [boris, label_studio, table, by_subject])
def test_only_whole_names_match(tmp_path, kind):
    def source(*names):
        name, text = kind(*names)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    with named(tmp_path, "s1") as project:
        for others in (("s10", "s20"), ("s1-2", "s1-3"), ("s10",)):
            assert "nothing for 's1'" in refused("import", project.path, source(*others))
        assert "s10" in refused("import", project.path, source("s10", "s20"), "--recording", "s1")
        said = cli("import", project.path, source("s10", "s1", "s100"))
        assert "1 added, 0 replaced, 2 left out" in said.stdout and "s100" in said.stderr
    with named(tmp_path, "s1", "s10") as project:
        cli("import", project.path, source("s10", "s1"))
        assert owners(project) == {"s1": ["of s1"], "s10": ["of s10"]}


def test_a_file_named_for_another_recording_is_not_given_to_the_only_one(tmp_path):
    with named(tmp_path, "s1") as project:
        other = file(project, "s10_labels.csv", ("e", 1, 1, "of s10"))
        assert "Give --recording" in refused("import", project.path, other)
        cli("import", project.path, file(project, "S1_labels.csv", ("e", 1, 1, "of s1")))
        signal = tmp_path / "s10.csv"
        signal.write_text("time [s],x\n0,1\n1,2\n")
        cli("import", project.path, signal, other, file(project, "s1.more.csv", ("e", 2, 2, "too")))
        assert owners(project) == {"s1": ["of s1", "too"], "s10": ["of s10"]}


def test_the_labels_of_a_signal_that_fails_go_to_no_other(tmp_path):
    (tmp_path / "ann.csv").write_text("time [s],x\n0,1\n1,2\n")
    (tmp_path / "bo.csv").write_text("torn")
    (tmp_path / "bo_labels.csv").write_text("onset,label\n1,x\n")
    assert "Which recording" in refused("import", tmp_path / "p", *tmp_path.glob("*.csv"))


@pytest.mark.parametrize(
    ("titles", "expected"), [(["left", "right"], ["left", "right"]), (["s10", "s1"], ["s1"])]
)
def test_sheets_are_for_one_recording_unless_they_are_named_for_others(tmp_path, titles, expected):
    book = openpyxl.Workbook(write_only=True)
    for title in titles:
        sheet = book.create_sheet(title)
        sheet.append(["onset", "label"])
        sheet.append([1, title])
    book.save(tmp_path / "labels.xlsx")
    with named(tmp_path, "s1") as project:
        cli("import", project.path, tmp_path / "labels.xlsx")
        assert owners(project) == {"s1": expected}


def test_a_pattern_does_not_take_s10_for_a_recording_of_s1(tmp_path):
    for subject in ("s1", "s10"):
        (tmp_path / "in" / subject).mkdir(parents=True)
        (tmp_path / "in" / subject / "s10.csv").write_text("time [s],x\n0,1\n1,2\n")
    cli("import", tmp_path / "p", tmp_path / "in", "--pattern", "{subject}/{recording}.csv")
    with ProjectStore(tmp_path / "p") as project:
        assert project.recordings() == ["s1-s10", "s10"]
