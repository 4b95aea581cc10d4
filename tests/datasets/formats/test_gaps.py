"""A wild time is left out, and a real gap costs nothing however long it is."""

from dataclasses import replace

import numpy as np
import pytest
from support import WALK, cli, cli_json, plain, project_with

from stridemark import pipeline
from stridemark.datasets import Project
from stridemark.datasets.labels import Annotation
from stridemark.datasets.simulator.study import simulate_subject

YEARS_S = 3 * 365 * 86400


def inspected(tmp_path, heading, times):
    rows = (f"{time},{index % 7}\n" for index, time in enumerate(times))
    (tmp_path / "a.csv").write_text(f"{heading},x [g]\n" + "".join(rows))
    result = cli_json("inspect", tmp_path / "a.csv")
    [stream] = result["streams"]
    return stream["samples"], round(stream["duration_s"], 1), " ".join(result["notes"])


CLOCKS = {
    "time [s]": (np.arange(3000) / 100, [YEARS_S, -YEARS_S]),
    "timestamp": (1_700_000_000_000 + 10 * np.arange(3000), [0, 4_000_000_000_000]),
    "time [ms]": ((40_000 + 10 * np.arange(3000)) % 65_536, [2**31]),
    "date": (
        np.datetime64("2024-05-01T10:00:00.000") + 10 * np.arange(3000),
        [np.datetime64("1970-01-01T00:00:00.000")],
    ),
}


@pytest.mark.parametrize("rows", [[0], [500], [2999], [700, 701, 702], [0, 9, 2000]], ids=str)
@pytest.mark.parametrize("heading", CLOCKS)
def test_isolated_wild_times_are_left_out_with_a_note(tmp_path, heading, rows):
    for wild in CLOCKS[heading][1]:
        times = CLOCKS[heading][0].copy()
        times[rows] = wild
        samples, duration_s, notes = inspected(tmp_path, heading, times)
        assert (samples, duration_s) == (3000 - len(rows), 30)
        assert f"left out {len(rows)} row" in notes and f"line {rows[0] + 2}" in notes


def test_a_zero_stamp_is_no_wrap(tmp_path):
    times = (60_000 + 10 * np.arange(7000)) % 65_536
    times[300] = 0
    assert inspected(tmp_path, "time [ms]", times)[:2] == (6999, 70)


@pytest.mark.parametrize(
    ("times", "duration_s"),
    [
        (np.r_[np.arange(1000), 100 * YEARS_S + np.arange(1000)] / 100, YEARS_S + 10),
        (np.r_[np.arange(1000), 500_000, 900_000 + np.arange(1000)] / 100, 9010),
        (np.r_[np.arange(500), 2000, np.arange(500, 2000), np.arange(2001, 3000)] / 100, 30),
    ],
    ids=["a real gap", "a row between two gaps", "a row out of order"],
)
def test_other_times_are_kept(tmp_path, times, duration_s):
    assert inspected(tmp_path, "time [s]", times)[:2] == (len(times), duration_s)


def test_text_that_starts_late_in_a_column_is_left_out_with_a_note(tmp_path):
    rows = (f"{i / 100},{i},{'walk' * (i > 500)}\n" for i in range(900))
    (tmp_path / "a.csv").write_text("time [s],x [g],activity\n" + "".join(rows))
    result = cli_json("inspect", tmp_path / "a.csv")
    assert [channel["name"] for channel in result["streams"][0]["channels"]] == ["x"]
    assert "left out the text in activity" in result["notes"][0]


def twice(recording, gap_s):
    """The same walk again after a gap; the right side stays away a little longer."""

    def again(stream):
        later = slice(1000 * (stream.side == "right") * (stream.name == "right_insole"), None)
        times = np.r_[stream.timestamps, stream.timestamps[later] + gap_s]
        return replace(stream, timestamps=times, values=np.r_[stream.values, stream.values[later]])

    return replace(
        recording, name="gap", subject="gap", streams=tuple(map(again, recording.streams))
    )


@pytest.fixture(scope="module")
def labs(tmp_path_factory):
    """Two projects with a labelled subject, and one whose gap is 18 s or three years."""
    folder, other = tmp_path_factory.mktemp("gaps"), simulate_subject(2, protocol=WALK)[0]
    for name, gap_s in (("short", 38), ("long", YEARS_S)):
        both = simulate_subject(1, protocol=WALK), (twice(other, gap_s), Annotation([], {}))
        project_with(folder / name, *both).close()
    pipeline.train(folder / "short", out=folder / "hhmm")
    pipeline.train_chain(folder / "short", "chapron-daily", out=folder / "chain")
    return folder


@pytest.mark.parametrize(
    "engine", ["edges", "hhmm", "peaks", "cyclicity", "dtw", "kmeans", "chain"]
)
def test_engines_label_both_sides_of_a_gap_of_years_as_of_a_short_one(labs, engine):
    found = []
    for name, gap_s in (("short", 38), ("long", YEARS_S)):
        with Project(labs / name) as project:
            model = labs / engine if (labs / engine).exists() else None
            pipeline.suggest(project, engine, subjects=["gap"], model=model)
            starts = [x[0] for x in plain(project.labels("gap"))]
            found.append(sorted(start - (gap_s - 38) * (start > 30) for start in starts))
            project.undo("gap")
    assert found[1] == pytest.approx(found[0], abs=0.021) and max(found[1]) > 40


def test_every_other_command_copes_with_a_gap_of_years(labs, tmp_path):
    path = labs / "long"
    for words in (
        ["status"],
        ["report", tmp_path / "report.html"],
        ["export", tmp_path / "out", "--format", "benchmark"],
        ["live", "--replay", "gap", "--speed", 0, "--no-server", "--chain", labs / "chain"],
    ):
        cli(words[0], path, *words[1:])
    sync = ["sync", path, "left_insole", "--recording", "gap", "--method", "gestures"]
    assert "longest stretch" in cli(*sync, status=2).stderr
    assert "gap has samples for" in cli("check", path).stdout
