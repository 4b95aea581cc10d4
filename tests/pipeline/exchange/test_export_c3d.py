"""Gait events written into copies of C3D files, which ezc3d reads."""

import shutil
import sqlite3
from contextlib import closing

import ezc3d
import numpy as np
import pytest
from c3d_files import DEC, INTEL, MIPS, write_walk
from device_files import written
from support import DATA, cli, cli_json, refused

from stridemark import pipeline
from stridemark.datasets import DeviceFile, Editor
from stridemark.datasets.formats.devices.events import foot_event
from stridemark.datasets.formats.devices.registry import read_trial
from stridemark.datasets.labels import Label
from stridemark.datasets.store.project_store import ProjectStore

STRIKE, OFF = "Foot Strike", "Foot Off"
WALK = [("Left", STRIKE, 1.0), ("Left", OFF, 1.7), ("Left", STRIKE, 2.1), ("Left", OFF, 2.8)]
WALK += [("Right", STRIKE, 1.55)]


def events_in(path):
    group = ezc3d.c3d(str(path))["parameters"].get("EVENT", {})
    events = []
    for part in ("", "2"):
        if f"TIMES{part}" in group:
            times = np.ravel(group[f"TIMES{part}"]["value"], "F").reshape(-1, 2) @ [60, 1]
            names = group[f"LABELS{part}"]["value"]
            contexts = group.get(f"CONTEXTS{part}", {"value": [""] * len(names)})["value"]
            events += zip(contexts, names, times.round(4).tolist(), strict=True)
    assert len(events) == (group["USED"]["value"][0] if group else 0)
    return sorted(events)


def assert_same_but_for_events(original, copy):
    before = ezc3d.c3d(str(original))
    after = ezc3d.c3d(str(copy))
    for key in ("points", "analogs", "meta_points"):
        np.testing.assert_equal(before["data"][key], after["data"][key])
    for file in (before, after):
        file["parameters"]["POINT"].pop("DATA_START")
    groups = {*before["parameters"], *after["parameters"]}
    for group in groups - {"EVENT"}:
        np.testing.assert_equal(before["parameters"][group], after["parameters"][group])
    assert before["header"]["points"] == after["header"]["points"]
    assert copy.read_bytes()[-5000:] == original.read_bytes()[-5000:]


@pytest.fixture
def project(tmp_path):
    pipeline.import_data(tmp_path / "p", write_walk(tmp_path / "walk.c3d", WALK))
    return tmp_path / "p"


def exported(project, *options):
    out = project.parent / "out"
    shutil.rmtree(out, ignore_errors=True)
    notes = cli("export", project, out, "--format", "c3d", *options).stderr
    return out / "walk.c3d", " ".join(notes.split())


def put(project, labels, *, reviewed=()):
    with ProjectStore(project) as store, store.edit("walk", "Put labels", "import") as edit:
        for label in labels:
            edit.insert(label)
        for span in reviewed:
            edit.mark("left.phase", span)


@pytest.mark.parametrize("processor", [INTEL, DEC, MIPS])
def test_a_files_gait_events_come_back_once_and_its_others_stay(tmp_path, processor):
    events = [("", "LTO", 59.7), ("Left", "Heel Strike", 60.1), ("General", "Turn", 61)]
    in_header = [("LTO", 59.7), ("Beep", 59), ("RHS", 60.6)]
    original = write_walk(tmp_path / "walk.c3d", events, in_header, processor, first_frame=2901)
    pipeline.import_data(tmp_path / "p", original)
    copy, _ = exported(tmp_path / "p")
    assert copy.stat().st_size == original.stat().st_size + 512
    before, after = (read_trial(DeviceFile(path)) for path in (original, copy))
    for old, new in zip(before.streams, after.streams, strict=True):
        assert np.array_equal(old.values, new.values) and old.span == new.span
    assert sorted((x.track, x.name, x.start_s) for x in after.labels if x.is_event) == [
        *(("events", "Beep", 59), ("events", "Turn", 61)),
        *(("left.gait_events", OFF, 59.7), ("left.gait_events", STRIKE, 60.1)),
        ("right.gait_events", STRIKE, 60.6),
    ]
    if processor != MIPS:  # Which ezc3d does not read.
        assert_same_but_for_events(original, copy)
        gait = [("Left", OFF, 59.7), ("Left", STRIKE, 60.1), ("Right", STRIKE, 60.6)]
        assert events_in(copy) == [("General", "Turn", 61), *gait]


def test_a_correction_takes_the_place_of_the_files_event(project):
    with ProjectStore(project) as store:
        Editor(store, "walk").move_boundary("left.phase", 1.7, 1.4)
    copy, notes = exported(project)
    assert events_in(copy) == sorted([WALK[0], ("Left", OFF, 1.4), *WALK[2:]])
    assert "lacks 1 of the original's gait events" in notes


def test_a_swing_that_was_drawn_over_gives_no_events(project):
    with ProjectStore(project) as store:
        Editor(store, "walk").add("left.phase", 1.5, 2.3, "stance")
    copy, notes = exported(project)
    assert events_in(copy) == sorted([WALK[0], *WALK[3:]])
    assert "overrule 2 of the imported events" in notes


def test_a_sync_of_the_markers_is_undone(tmp_path):
    original = write_walk(tmp_path / "walk.c3d", WALK)
    pipeline.import_data(tmp_path / "p", original, labels=False)
    cli("sync", tmp_path / "p", "markers", "--point", "0=10", "--point", "5=15.5")
    pipeline.import_data(tmp_path / "p", original)
    with ProjectStore(tmp_path / "p") as store:
        assert store.labels("walk", "left.phase")[0].start_s == pytest.approx(11.1)
    assert events_in(exported(tmp_path / "p")[0]) == sorted(WALK)


def test_suggestions_are_written_if_asked_for_but_not_their_cuts(tmp_path):
    original = write_walk(tmp_path / "walk.c3d", gap=range(100, 125))
    pipeline.import_data(tmp_path / "p", original)
    phases = [(0, 0.3, "swing"), (0.3, 1.8, "stance"), (1.8, 2, "swing")]
    phases += [(2.5, 2.7, "swing"), (2.7, 5.7, "stance"), (5.7, 6, "swing")]
    put(tmp_path / "p", [Label("left.phase", *phase) for phase in phases], reviewed=[(0, 1)])
    copy, _ = exported(tmp_path / "p")
    assert events_in(copy) == [("Left", STRIKE, 0.3)]
    copy, notes = exported(tmp_path / "p", "--include-suggested")
    expected = [(OFF, 1.8), (OFF, 5.7), (STRIKE, 0.3), (STRIKE, 2.7)]
    assert events_in(copy) == [("Left", *event) for event in expected]
    assert "cut off in 4 places" in notes
    assert_same_but_for_events(original, copy)


def test_more_than_255_events_go_on_in_further_parameters(tmp_path):
    original = write_walk(tmp_path / "walk.c3d", frames=8000)
    pipeline.import_data(tmp_path / "p", original)
    swings = [Label("left.phase", s, s + 0.4, "swing", "imported") for s in range(1, 151)]
    put(tmp_path / "p", swings, reviewed=[(0, 160)])
    copy, notes = exported(tmp_path / "p")
    events = events_in(copy)
    assert len(events) == 300 and events[-1] == ("Left", STRIKE, 150.4) and "TIMES2" in notes
    assert_same_but_for_events(original, copy)
    assert sum(label.is_event for label in read_trial(DeviceFile(copy)).labels) == 300


def test_a_source_that_has_moved_or_changed_is_refused_by_name(project, tmp_path):
    command = ("export", project, tmp_path / "out", "--format", "c3d")
    (tmp_path / "away").mkdir()
    moved = (tmp_path / "walk.c3d").rename(tmp_path / "away" / "walk.c3d")
    assert "walk.c3d, which was imported as walk, is no longer there" in refused(*command)
    write_walk(tmp_path / "walk.c3d", WALK[:2])
    assert "walk.c3d has changed" in refused(*command)
    assert not (tmp_path / "out").exists()
    pipeline.import_data(project, moved)
    assert cli_json(*command, "--jobs", 2)["labels"] == len(WALK)


def test_a_project_moves_with_its_sources_or_without(tmp_path):
    (tmp_path / "a").mkdir()
    pipeline.import_data(tmp_path / "a/p", write_walk(tmp_path / "a/walk.c3d", WALK))
    shutil.copytree(tmp_path / "a/p", tmp_path / "alone")
    assert events_in(exported(tmp_path / "alone")[0]) == sorted(WALK)
    (tmp_path / "a").rename(tmp_path / "b")
    assert events_in(exported(tmp_path / "b/p")[0]) == sorted(WALK)


def test_importing_again_notes_the_file_in_a_project_that_lacks_it(project, tmp_path):
    with closing(sqlite3.connect(project / "labels.sqlite")) as database, database:
        database.execute("UPDATE streams SET details = json_remove(details, '$.source')")
    assert "import that file again" in refused("export", project, tmp_path / "o", "--format", "c3d")
    pipeline.import_data(
        project, [tmp_path / "walk.c3d", written(tmp_path, "xdf").rename(tmp_path / "imu.xdf")]
    )
    copy, notes = exported(project)
    assert events_in(copy) == sorted(WALK) and "Skipped imu" in notes


def test_no_other_export_holds_the_path_and_this_one_is_not_anonymised(project, tmp_path):
    for kind in ("study", "bids", "benchmark"):
        pipeline.export(project, tmp_path / kind, format=kind)
        files = [path for path in (tmp_path / kind).rglob("*") if path.is_file()]
        assert files and not any(b"walk.c3d" in path.read_bytes() for path in files)
    command = ("export", project, tmp_path / "out", "--format", "c3d", "--anonymise")
    assert "cannot be anonymised" in refused(*command)


@pytest.mark.real_data
@pytest.mark.parametrize(
    "name",
    [
        *("mocap/four_plates", "mocap/qualisys", "mocap/treadmill_events"),
        *("devices/c3d/FunctionalWalk", "devices/c3d/Gait", "devices/c3d/LeftFoot-marche01"),
    ],
)
def test_a_real_file_gets_its_own_events_back_or_new_ones(tmp_path, name):
    original = DATA / f"{name}.c3d"
    pipeline.import_data(tmp_path / "p", original, recording="walk")
    expected = [foot_event(*event) for event in events_in(original)]
    if not expected:
        put(tmp_path / "p", [Label("left.phase", 1, 1.4, "swing", "manual")], reviewed=[(0, 2)])
        expected = [foot_event("Left", OFF, 1), foot_event("Left", STRIKE, 1.4)]
    copy, _ = exported(tmp_path / "p")
    assert events_in(copy) == sorted(
        (side.capitalize(), STRIKE if event.is_contact else OFF, event.time_s)
        for side, event in expected
    )
    assert_same_but_for_events(original, copy)


def test_a_part_that_is_split_off_and_merged_back_knows_the_file(project, tmp_path):
    part = tmp_path / "elsewhere" / "part"
    cli("split", project, part)
    with ProjectStore(part) as store:
        Editor(store, "walk").move_boundary("left.phase", 1.7, 1.6)
    cli("merge", project, part)
    for store_path in (part, project):
        assert events_in(exported(store_path)[0]) == sorted(
            [WALK[0], ("Left", OFF, 1.6), *WALK[2:]]
        )
