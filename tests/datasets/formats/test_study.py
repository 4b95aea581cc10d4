import codecs
import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import DATA, cli, cli_json, contents, plain, refused

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.store.project_store import ProjectStore

INDEX = "recording,subject,task,stream,file\nr1,s1,walking,left_foot,a.csv\n"
SIGNAL = "time [s],gyr_y [deg/s],acc_z [g]\n0,1.5,1\n0.5,,2\n1,-0.1,3\n1.5,4,4\n"
HEAD = "onset\tduration\ttrack\tlabel\n"
LABELS = HEAD + "0\t1\tleft.activity\twalk\n0\t0.4\tleft.phase\tswing\n"


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "in"
    (folder / "labels").mkdir(parents=True)
    for name, text in (("recordings.csv", INDEX), ("a.csv", SIGNAL), ("labels/r1.tsv", LABELS)):
        (folder / name).write_text(text)
    return folder


def assert_same_projects(first, second):
    with ProjectStore(first) as a, ProjectStore(second) as b:
        assert contents(a) == contents(b)
        assert a.schema == b.schema
        for name in a.recordings():
            ours, theirs = a.recording(name), b.recording(name)
            assert (ours.subject, ours.task) == (theirs.subject, theirs.task)
            for x, y in zip(ours.streams, theirs.streams, strict=True):
                assert (x.name, x.channels) == (y.name, y.channels)
                np.testing.assert_array_equal(x.times, y.times)
                np.testing.assert_array_equal(x.values, y.values)


def round_trip(source, folder, *options):
    cli("import", folder / "first", source, *options)
    cli("export", folder / "first", folder / "out", "--format", "study")
    cli("import", folder / "second", folder / "out")
    assert_same_projects(folder / "first", folder / "second")


@pytest.mark.real_data
@pytest.mark.parametrize(
    "name", ["voisard", "truong", "sanchez", "gaitpdb", "hugadb", "liara", "hapt"]
)
def test_public_studies_come_back_as_they_were(name, tmp_path):
    source = DATA / name
    index = pd.read_csv(source / "recordings.csv")
    some = index[index.subject.isin(index.subject.unique()[::6])]
    found = cli_json("import", tmp_path / "some", source, "--subjects", ",".join(some.subject))
    assert found["imported"] == some.recording.nunique()
    subject = index.subject.iloc[-1]
    round_trip(source, tmp_path, "--subjects", subject)
    for row in index[index.subject == subject].itertuples():
        for file in (row.file, f"labels/{row.recording}.tsv"):
            separator = "\t" if file.endswith("tsv") else ","
            tables = [pd.read_csv(top / file, sep=separator) for top in (source, tmp_path / "out")]
            ordered = [t.sort_values(list(t.columns)).reset_index(drop=True) for t in tables]
            pd.testing.assert_frame_equal(*ordered, check_exact=True)


def test_events_extra_columns_clocks_and_missing_values_survive(study, tmp_path):
    rows = "0.25\t0\tmarks\tstumble\tsée video\n0\t1\tnotes\ta\t\n0.5\t1\tnotes\tb\t-3\n"
    (study / "labels/r1.tsv").write_text(HEAD.replace("\n", "\tcomment\n") + rows, "utf-8")
    (study / "recordings.csv").write_text(
        INDEX.replace("file", "file,clock").replace("a.csv", "a.csv,0>0.1 1>1.2")
    )
    round_trip(study, tmp_path)
    with ProjectStore(tmp_path / "second") as project:
        assert project.labels("r1", "marks")[0].extra == {"comment": "sée video"}
        assert plain(project.labels("r1", "notes")) == [(0, 1, "a"), (0.5, 1.5, "b")]
        [stream] = project.recording("r1").streams
        assert np.isnan(stream.values[1, 0]) and stream.times[2] == 1.2


def test_partial_review_and_suggestions_survive(half_labelled, tmp_path):
    pipeline.suggest(half_labelled, "edges")
    with ProjectStore(half_labelled) as project:
        Editor(project, "sim03-1").mark_reviewed(1, 7.77)
    cli("export", half_labelled, tmp_path / "out", "--include-suggested")
    assert "still need review" in cli("import", tmp_path / "copy", tmp_path / "out").stderr
    assert_same_projects(half_labelled, tmp_path / "copy")
    assert cli_json("export", half_labelled, tmp_path / "reviewed")["suggestions_left_out"] > 50
    table = pd.read_csv(tmp_path / "reviewed/labels/sim03-1.tsv", sep="\t")
    assert (table.onset.min(), (table.onset + table.duration).max()) == pytest.approx((1, 7.77))
    assert not (tmp_path / "reviewed/labels/sim04-1.tsv").exists()


def test_labels_are_reviewed_as_far_as_the_activity_track_goes(study, tmp_path):
    cli("import", tmp_path / "p", study)
    with ProjectStore(tmp_path / "p") as project:
        assert project.reviewed("r1", "left.phase") == [(0, 1)]
        assert project.reviewed("r1", "right.phase") == []


def test_awkward_names_stay_text(study, tmp_path):
    (study / "recordings.csv").write_text(
        INDEX.replace("r1,s1", "../../r'1,[bold]s1'); DROP TABLE labels;--")
    )
    (study / "labels/r1.tsv").unlink()
    (study / "labels/%2E.%2F..%2Fr%271.tsv").write_text(HEAD + "0\t1\tnotes\t=SUM(A1)\n")
    round_trip(study, tmp_path)
    [written] = (tmp_path / "out" / "labels").iterdir()
    assert "\t'=SUM(A1)" in written.read_text()
    assert sorted(p.name for p in tmp_path.iterdir()) == ["first", "in", "out", "second"]
    assert "[bold]s1" in cli("status", tmp_path / "second").stdout
    with ProjectStore(tmp_path / "second") as project:
        assert project.labels("../../r'1")[0].name == "=SUM(A1)"


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: ("My study\n\n" + text.replace("\n", "\n\n")).encode(),
        lambda text: text.replace(",", ";").replace("\t", ";").replace("0.", "0,").encode(),
        lambda text: (text[0].upper() + text[1:]).encode(),
    ],
    ids=["windows", "utf-16", "gzip", "title and blank rows", "semicolons", "capitals"],
)
def test_files_as_spreadsheets_save_them(study, tmp_path, save):
    cli("import", tmp_path / "clean", study)
    for file in study.rglob("*.?sv"):
        file.write_bytes(save(file.read_text()))
    cli("import", tmp_path / "saved", study)
    assert_same_projects(tmp_path / "clean", tmp_path / "saved")


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("recordings.csv", "recording,file\nr1,a.csv\n", "needs a heading row"),
        ("recordings.csv", INDEX + "r1,s2,walking,right_foot,a.csv\n", "line 3: 'r1' has subject"),
        ("recordings.csv", INDEX + "r1,s1,walking,left_foot,a.csv\n", "'left_foot' twice"),
        ("a.csv", None, "does not exist"),
        ("a.csv", "", "holds no rows of numbers"),
        ("a.csv", SIGNAL.replace("-0.1", "high"), "line 4: gyr_y is 'high'"),
        ("a.csv", SIGNAL.replace("\n1,", "\n,") + ",1,2\n", "line 4 or soon after: no time"),
        ("a.csv", SIGNAL + "2,1,2,3\n", "more cells"),
        ("a.csv", gzip.compress(SIGNAL.encode(), mtime=0)[:30], "damaged gzip"),
        ("recordings.csv", INDEX.replace("s1", "Zoë").encode("cp1252"), "save it as CSV UTF-8"),
        ("labels/r1.tsv", LABELS + "soon\t1\ta\tb\n", "line 4: onset is 'soon'"),
        ("labels/r1.tsv", LABELS + "1\t-1\ta\tb\n", "line 4: the duration is -1"),
        ("labels/r1.tsv", LABELS + "0.3\t1\tleft.phase\tstance\n", "overlaps 'swing' of line 3"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(study, tmp_path, file, content, message):
    (study / file).unlink()
    if content is not None:
        (study / file).write_bytes(content if isinstance(content, bytes) else content.encode())
    said = refused("import", tmp_path / "p", study)
    assert str(Path(file)) in said and message in said


def test_rows_out_of_order_are_sorted_and_reported(tmp_path):
    (tmp_path / "a.csv").write_text("time [ms],x [g]\n0,0\n20,2\n10,1\n30,3\n")
    assert "sorted by time" in cli("import", tmp_path / "p", tmp_path / "a.csv").stderr
    with ProjectStore(tmp_path / "p") as project:
        [stream] = project.recording("a").streams
        assert stream.times.tolist() == [0, 0.01, 0.02, 0.03]
        assert stream.values[:, 0].tolist() == [0, 1, 2, 3]


def test_loose_files_group_into_a_recording_by_name(tmp_path):
    files = [tmp_path / f"trial_{side}_foot.csv" for side in ("left", "right")]
    for file in files:
        file.write_text(SIGNAL)
    cli("import", tmp_path / "p", *files, "--subject", "ada", "--task", "walking")
    with ProjectStore(tmp_path / "p") as project:
        recording = project.recording("trial")
        assert (recording.subject, [s.side for s in recording.streams]) == (
            "ada",
            ["left", "right"],
        )


def test_inspect(study):
    [stream] = cli_json("inspect", study / "a.csv")["streams"]
    assert (stream["samples"], stream["rate_hz"], stream["duration_s"]) == (4, 2, 2)
    assert stream["channels"][0] == {
        "name": "gyr_y",
        "unit": "deg/s",
        "quantity": "angular_velocity",
    }


def test_an_export_replaces_nothing(half_labelled, walk_study):
    before = (walk_study / "recordings.csv").read_text()
    assert "already exists" in refused("export", half_labelled, walk_study)
    assert (walk_study / "recordings.csv").read_text() == before
