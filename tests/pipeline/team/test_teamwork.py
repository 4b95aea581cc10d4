"""Splitting, merging, agreement and checking."""

import sqlite3
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    bout,
    cli,
    cli_json,
    contents,
    flat_recording,
    imported,
    plain,
    project_with,
    refused,
)

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.labels import Annotation
from stridemark.datasets.store import backups
from stridemark.datasets.store.database import Database
from stridemark.datasets.store.project_store import ProjectStore

TRACKS = ("left.activity", "left.phase")


def labelled(name, subject):
    return flat_recording(name, subject), Annotation(
        bout(state="imported"), {track: [(0, 20)] for track in TRACKS}
    )


def two_people(folder, blank=False):
    ours = project_with(folder / "ours", labelled("r1", "s1"), labelled("r2", "s2"))
    pipeline.split(ours, folder / "theirs", subjects=["s1"], blank=blank)
    theirs = ProjectStore(folder / "theirs")
    ours.author, theirs.author = "ann", "bo"
    return ours, theirs


@pytest.fixture
def pair(tmp_path):
    ours, theirs = two_people(tmp_path)
    with ours, theirs:
        yield ours, theirs


def swings(project):
    return [x for x in project.labels("r1", "left.phase") if x.name == "swing"]


def test_each_persons_changes_survive_a_merge_and_a_clash_is_shown(pair):
    ours, theirs = pair
    assert contents(theirs) == {"r1": contents(ours)["r1"]}
    mine, yours = Editor(ours, "r1"), Editor(theirs, "r1")
    mine.move_boundary("left.phase", 2.4, 2.45)
    yours.move_boundary("left.phase", 3.4, 3.3)
    yours.delete([swings(theirs)[2]])
    yours.add("right.phase", 9, 9.4, "swing")
    mine.move_boundary("left.phase", 5.4, 5.38)
    yours.move_boundary("left.phase", 5.4, 5.43)
    before = contents(ours)
    result = cli_json("merge", ours.path, theirs.path)
    assert [(x.span, x.author) for x in swings(ours)] == [
        ((2, 2.45), "ann"),
        ((3, 3.3), "bo"),
        ((5, 5.38), "ann"),
        ((6, 6.4), ""),
    ]
    assert len(ours.labels("r1", "left.phase")) == 7 and plain(
        ours.labels("r1", "right.phase")
    ) == [(9, 9.4, "swing")]
    [clash] = result["conflicts"]
    assert clash == {
        "recording": "r1",
        "track": "left.phase",
        "start_s": 5.38,
        "end_s": 5.43,
        "ours": ["stance"],
        "theirs": ["swing"],
    }
    merged, again = contents(ours), cli("merge", ours.path, theirs.path).stdout
    assert "1 conflict. To step through" in again and contents(ours) == merged
    assert ours.undo("r1") and contents(ours) == before


def test_several_recordings_are_split_off_and_split_again(tmp_path):
    recordings = (labelled(f"r{number}", f"s{number // 2}") for number in range(6))
    with project_with(tmp_path / "all", *recordings) as ours:
        cli("split", ours.path, tmp_path / "most", "--subjects", "s0,s1")
        cli("split", tmp_path / "most", tmp_path / "few", "--subjects", "s0")
        with ProjectStore(tmp_path / "few") as theirs:
            assert theirs.recordings() == ["r0", "r1"]
            Editor(theirs, "r1").move_boundary("left.phase", 3.4, 3.3)
            assert list(pipeline.merge(ours, theirs)["merged_s"]) == ["r1"]
            assert plain(ours.labels("r1")) == plain(theirs.labels("r1"))


MOVES = st.lists(
    st.tuples(
        st.sampled_from(["move", "delete", "jog", "add"]), st.integers(0, 4), st.integers(-9, 9)
    ),
    max_size=4,
)


@settings(max_examples=25)
@given(MOVES, MOVES)
def test_a_merge_keeps_the_hierarchy_and_leaves_only_conflicts_and_our_changes(
    tmp_path_factory, mine, yours
):
    ours, theirs = two_people(tmp_path_factory.mktemp("merge"))
    with ours, theirs:
        for project, moves in ((ours, mine), (theirs, yours)):
            editor = Editor(project, "r1")
            for kind, index, step in moves:
                swing = swings(project)[index % len(swings(project))]
                if kind == "move":
                    editor.move_boundary("left.phase", swing.end_s, swing.end_s + step / 100)
                elif kind == "add":
                    editor.add("left.phase", 7 + index, 7.3 + index, "swing")
                elif kind == "jog":
                    editor.relabel(
                        [project.stored_labels("r1").at("left.activity", swing.start_s)], "jog"
                    )
                else:
                    editor.delete([swing])
        before = plain(ours.labels("r1"))
        result = pipeline.merge(ours, theirs)
        checked = pipeline.check(ours)
        assert (checked["problems"], checked["warnings"]) == ([], [])
        if not mine:
            assert (
                plain(ours.labels("r1")) == plain(theirs.labels("r1")) and not result["conflicts"]
            )
        if not yours:
            assert plain(ours.labels("r1")) == before and not result["conflicts"]


def test_a_colleagues_review_brings_its_effort_and_time_along(half_labelled, tmp_path):
    cli("suggest", half_labelled, "--engine", "edges")
    cli("split", half_labelled, tmp_path / "theirs", "--subjects", "sim03")
    with ProjectStore(tmp_path / "theirs") as theirs:
        editor, swing = Editor(theirs, "sim03-1"), theirs.labels("sim03-1", "left.phase")[4]
        editor.move_boundary("left.phase", swing.end_s, swing.end_s + 0.1)
        editor.mark_reviewed(0, 30)
    assert not cli_json("merge", half_labelled, tmp_path / "theirs")["conflicts"]
    [there], [here] = (
        cli_json("status", p, "--subjects", "sim03")["subjects"]
        for p in (tmp_path / "theirs", half_labelled)
    )
    assert (
        here["effort"] == there["effort"] > 0
        and here["review_time_s"] == there["review_time_s"] > 0
    )
    assert here["reviewed"] == 1 and "into itself" in refused("merge", half_labelled, half_labelled)


def test_agreement_of_two_independent_labellings(tmp_path):
    ours, theirs = two_people(tmp_path, blank=True)
    with ours, theirs:
        assert not theirs.labels("r1") and "Nothing is reviewed in both" in refused(
            "agree", ours.path, theirs.path
        )
        editor = Editor(theirs, "r1")
        for start, end in ((2, 2.4), (3.02, 3.42), (4, 4.6), (5, 5.4), (6, 6.4)):
            editor.add("left.phase", start, end, "swing")
        editor.mark_reviewed(0, 10, ["left.phase"])
        result = cli_json("agree", ours.path, theirs.path)
        assert len(pipeline.merge(ours, theirs)["conflicts"]) > 2 and plain(swings(ours))[2] == (
            4,
            4.4,
            "swing",
        )
    chance = 0.56**2 + 0.2 * 0.22 + 0.24 * 0.22
    assert result["kappa"] == pytest.approx((1 - 0.024 - chance) / (1 - chance))
    assert result["f1"] == pytest.approx(0.9) and result["timing_bias_ms"] == pytest.approx(40 / 9)
    assert [
        (p["start_s"], p["end_s"]) for p in result["disagreements"] if p["track"] == "left.phase"
    ] == [(4.4, 4.6)]


def test_check_finds_each_kind_of_damage(half_labelled):
    cli("train", half_labelled, "--preset", "paper")
    assert cli_json("check", half_labelled)["ok"]
    first, second, *_ = sorted((half_labelled / "signals").glob("*.values.npy"))
    first.write_bytes(first.read_bytes()[:-8] + b"12345678")
    next((half_labelled / "models").iterdir()).write_bytes(b"torn")
    with closing(sqlite3.connect(half_labelled / "labels.sqlite")) as database, database:
        database.execute(
            "UPDATE labels SET end_s = end_s + 0.2 WHERE track = 'left.phase' AND recording = 1"
        )
    said = cli("check", half_labelled, status=1).stdout
    assert all(
        text in said
        for text in (
            "have changed on the disk",
            "Labels overlap",
            "not a Stridemark model",
            "3 problems",
        )
    )
    second.unlink()
    assert "missing or damaged" in cli("check", half_labelled, status=1).stdout


def test_a_merge_is_backed_up_first_or_not_made(pair, monkeypatch):
    ours, theirs = pair
    Editor(theirs, "r1").move_boundary("left.phase", 3.4, 3.3)
    backups.back_up(ours.path)
    Editor(ours, "r1").move_boundary("left.phase", 2.4, 2.45)
    before = contents(ours)
    with monkeypatch.context() as full:
        full.setattr(Database, "copy_to", lambda *_: (_ for _ in ()).throw(OSError(28, "Full")))
        assert "disk space" in refused("merge", ours.path, theirs.path) and contents(ours) == before
    cli("merge", ours.path, theirs.path)
    assert contents(ours) != before
    cli("restore", ours.path)
    assert contents(ours) == before


def test_separate_clips_are_scored_and_compared(tmp_path):
    def clips(name, middle_end_s):
        found = [(1, 3), (5, middle_end_s), (9, 12)]
        labels = [imported("left.activity", *span, "walk") for span in found]
        annotation = Annotation(labels, {"left.activity": found})
        project_with(tmp_path / name, (flat_recording(), annotation)).close()
        return tmp_path / name

    late, right = clips("late", 7.5), clips("right", 7)
    assert cli_json("score", late, right)["effort"] == 2 / 4
    assert "pauses between them" in cli("score", late, right).stderr
    assert cli_json("agree", late, right)["kappa"] == 1
