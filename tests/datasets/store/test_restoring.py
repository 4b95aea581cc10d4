"""Backups, and putting them back."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from support import ON_WINDOWS, cli, cli_json, contents, follow, refused

from stridemark import pipeline
from stridemark.datasets import Editor, StridemarkError
from stridemark.datasets.store import backups
from stridemark.datasets.store.database import Database
from stridemark.datasets.store.project_store import ProjectStore


def state(path):
    with ProjectStore(path) as project:
        return contents(project)


@pytest.fixture
def lab(project):
    """A project with one backup, and then one more edit."""
    Editor(project, "r1").add("left.activity", 10, 12, "sit")
    backups.back_up(project.path)
    Editor(project, "r1").add("left.activity", 14, 16, "cycle")
    project.close()
    return project.path


def activities(path):
    return {label.name for label in state(path)["r1"].track("left.activity")} - {"rest", "walk"}


def test_a_second_restore_changes_nothing_and_the_first_can_be_taken_back(lab):
    before, first = state(lab), cli("restore", lab).stdout
    assert activities(lab) == {"sit"}
    assert cli_json("restore", lab)["changed"] == [] and activities(lab) == {"sit"}
    assert len(cli_json("check", lab)["set_aside"]) == 1
    follow(first)
    assert state(lab) == before


@pytest.mark.parametrize("harm", ["missing", "typo", "missing, with no backup"])
def test_a_lost_schema_comes_back_and_the_labels_stay(lab, tmp_path, harm):
    (tmp_path / "r1.csv").write_text("onset,duration,label\n1,1,new work\n")
    cli("import", lab, tmp_path / "r1.csv")
    before, schema = state(lab), lab / "stridemark.toml"
    schema.write_text("trip = {") if harm == "typo" else schema.unlink()
    if "no backup" in harm:
        shutil.rmtree(lab / "backups")
    cli("restore", lab) if harm == "typo" else follow(refused("status", lab))
    cli("restore", lab)
    result = cli_json("check", lab)
    assert state(lab) == before and (result["problems"], result["warnings"]) == ([], [])
    assert [name.split("-")[0] for name in result["set_aside"]] == ["replaced"]
    cli("restore", lab, "replaced")
    assert schema.read_text() == "trip = {" if harm == "typo" else state(lab) == before


@pytest.mark.parametrize("lock", ["EXCLUSIVE", "IMMEDIATE"])
def test_a_locked_store_is_not_damaged_and_its_writer_can_finish(lab, monkeypatch, lock):
    monkeypatch.setattr("stridemark.datasets.store.database._WAIT_FOR_LOCK_S", 0.05)
    with closing(sqlite3.connect(lab / "labels.sqlite", isolation_level=None)) as other:
        other.execute(f"BEGIN {lock}")
        other.execute("UPDATE recordings SET subject = 'changed'")
        assert "locked by another program" in refused("restore", lab)
        cli("check", lab, status=2 if lock == "EXCLUSIVE" else 0)
        other.execute("COMMIT")
    with ProjectStore(lab) as project:
        assert project.subjects() == ["changed"] and not backups.set_aside(lab)


def test_nobody_can_write_between_setting_aside_and_restoring(lab, monkeypatch):
    take_from, tried = Database.take_from, []

    def after_a_writer(store, saved):
        with (
            closing(sqlite3.connect(lab / "labels.sqlite", timeout=0)) as other,
            pytest.raises(sqlite3.OperationalError, match="locked") as refusal,
        ):
            other.execute("UPDATE recordings SET subject = 'lost'")
        tried.append(refusal)
        take_from(store, saved)

    monkeypatch.setattr(Database, "take_from", after_a_writer)
    with ProjectStore(lab) as watching:
        cli("restore", lab)
        assert tried and "cycle" not in {x.name for x in watching.labels("r1")}
        Editor(watching, "r1").add("left.activity", 1, 1.5, "cycle")


def test_a_full_disk_is_not_damage(lab, monkeypatch):
    before = state(lab)
    monkeypatch.setattr(Database, "copy_to", lambda *_: (_ for _ in ()).throw(OSError(28, "Full")))
    assert "Free some disk space" in refused("restore", lab)
    assert state(lab) == before and not backups.set_aside(lab)


@pytest.mark.parametrize("harm", ["garbled", "pages", "index", "empty", "deleted"])
def test_a_damaged_store_is_set_aside_as_it_is_and_never_backed_up(lab, harm):
    store, made = lab / "labels.sqlite", backups.listed(lab)
    data = store.read_bytes()
    at = data.rindex(b"left.activity")
    damaged = {
        "garbled": b"x" * 5000,
        "pages": data[:8192] + bytes(len(data) - 8192),
        "index": data[:at] + b"l3ft" + data[at + 4 :],
    }.get(harm, b"")
    store.unlink() if harm == "deleted" else store.write_bytes(damaged)
    backups.back_up_if_due(lab, 0)
    assert backups.listed(lab) == made
    follow(cli("check", lab, status=1).stdout)
    assert activities(lab) == {"sit"} and pipeline.check(lab)["ok"]
    with ProjectStore(lab) as project:
        assert project.undo("r1")
    cli("restore", lab, "damaged")
    assert harm == "deleted" or store.read_bytes() == damaged


def test_a_program_that_had_the_damaged_store_open_is_told(lab):
    with ProjectStore(lab) as project:
        with closing(sqlite3.connect(lab / "labels.sqlite")) as other, other:
            other.execute("INSERT INTO patches VALUES (99, '')")
        if ON_WINDOWS:  # It replaces no file that is open, so the one who restores is told.
            assert "Close the viewer" in refused("restore", lab)
        else:
            cli("restore", lab)
            with pytest.raises(StridemarkError, match="Open the project again"):
                Editor(project, "r1").add("left.activity", 1, 1.5, "sit")
    if ON_WINDOWS:
        cli("restore", lab)
    assert activities(lab) == {"sit"}


def test_a_damaged_backup_is_passed_over(lab):
    (backups.back_up(lab) / "labels.sqlite").write_bytes(b"torn" * 999)
    assert "passed over" in cli("restore", lab).stderr and activities(lab) == {"sit"}
    assert "no such backup" in refused("restore", lab, "1999")


def test_a_newer_project_is_not_restored_over(lab):
    with closing(sqlite3.connect(lab / "labels.sqlite")) as other:
        other.execute("PRAGMA user_version = 99")
    assert "format version 99" in refused("restore", lab) and not backups.set_aside(lab)


def test_closing_backs_up_a_change_once_the_latest_copy_is_ten_minutes_old(lab):
    [made] = backups.listed(lab)

    def edit():
        with ProjectStore(lab) as project:
            project.undo("r1")
        return len(backups.listed(lab))

    assert edit() == 1
    made.rename(made.with_name(f"2020{made.name[4:]}"))
    cli("status", lab)
    assert len(backups.listed(lab)) == 1 and edit() == 2


def test_a_backup_dated_in_the_future_does_not_hold_up_the_next(lab):
    [backup] = backups.listed(lab)
    backup.rename(backup.with_name(f"2999{backup.name[4:]}"))
    backups.back_up_if_due(lab)
    assert len(backups.listed(lab)) == 2


def test_old_backups_thin_out_to_one_a_day_and_what_was_set_aside_stays(lab):
    cli("restore", lab)
    [made] = backups.listed(lab)
    for day in range(1, 16):
        for hour in (8, 9):
            shutil.copytree(made, made.with_name(f"2020-01-{day:02}T{hour:02}-00-00.000000"))
    shutil.rmtree(made)
    backups.back_up_if_due(lab)
    assert [path.name[5:13] for path in backups.listed(lab)][:-1] == [
        *(f"01-{day:02}T09" for day in range(7, 14)),
        *("01-14T08", "01-14T09", "01-15T08", "01-15T09"),
    ]
    assert backups.set_aside(lab)
