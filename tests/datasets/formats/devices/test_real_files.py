"""Files as the devices wrote them, against what other readers found in them."""

import csv
import re

import numpy as np
import pytest
from support import DATA, cli

from stridemark import pipeline
from stridemark.datasets import DeviceFile, Project, StridemarkError, units
from stridemark.datasets.formats.devices.registry import read_trials
from stridemark.datasets.formats.label_files.registry import parts_of

pytestmark = pytest.mark.real_data
DEVICES = DATA / "devices"
TRUTH = DEVICES / "truth.tsv"
ROWS = (
    list(csv.DictReader(TRUTH.read_text().splitlines(), delimiter="\t")) if TRUTH.exists() else []
)


def numbers(text):
    """Of two readers that disagree, the first."""
    return [float(x) for x in re.findall(r"\d+\.?\d*", text.partition(";")[0])]


def spelt(unit):
    return unit.replace("²", "^2").replace("°/s", "deg/s")


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_a_file_holds_what_it_is_known_to(row):
    path = DEVICES / row["file"]
    if not row["rate_hz"]:
        sizes = sum(part.size for part in parts_of(path, print))
        assert sizes in numbers(row["samples"]) or (sizes and "events" not in row["samples"])
        return
    if row["rate_hz"] == "not stated":
        with pytest.raises(StridemarkError, match="--rate-hz"):
            pipeline.inspect_file(path)
    streams = pipeline.inspect_file(path, rate_hz=None if numbers(row["rate_hz"]) else 100)[
        "streams"
    ]
    samples, rates = numbers(row["samples"]), numbers(row["rate_hz"]) or [100]
    for count, rate_hz in zip(samples, rates * len(samples), strict=False):
        close = pytest.approx(rate_hz, rel=0.1 if "nominal" in row["rate_hz"] else 0.015)
        assert any((s["samples"], s["rate_hz"]) == (count, close) for s in streams)
    channels = [c for stream in streams for c in stream["channels"]]
    found = {spelt(c["unit"]) for c in channels} | {c["name"].partition("_")[0] for c in channels}
    assert set(filter(None, row["units"].split(", "))) <= found


def test_loadsols_walk_gives_strides_on_both_feet_with_no_option(tmp_path):
    cli("import", tmp_path / "p", DEVICES / "loadsol" / "two_feet_walk.txt")
    cli("next", tmp_path / "p")
    pipeline.cycles(tmp_path / "p", tmp_path / "c.csv", include_suggested=True)
    rows = list(csv.DictReader((tmp_path / "c.csv").read_text().splitlines()))
    for side in ("left", "right"):
        own = [
            row for row in rows if (row["side"], row["kind"]) == (side, "cycle") and row["stride_s"]
        ]
        stride_s, swing_s = (np.median([float(x[k]) for x in own]) for k in ("stride_s", "swing_s"))
        assert len(own) >= 6 and 0.9 < stride_s < 1.4 and 0.3 < swing_s / stride_s < 0.45


def test_motion_captures_events_agree_with_its_force_plates(tmp_path):
    pipeline.import_data(tmp_path / "p", DEVICES / "c3d" / "FunctionalWalk.c3d")
    pipeline.suggest(tmp_path / "p", "edges")
    with Project(tmp_path / "p") as project:
        labels = project.labels("FunctionalWalk")
    marked = np.array([x.span for x in labels if x.name == "stance" and x.state == "imported"])
    measured = [x.span for x in labels if x.name == "stance" and x.state == "suggested"]
    assert sum(x.is_event for x in labels) == 11 and len(measured) == 3
    assert all(np.abs(marked - span).max(axis=1).min() < 0.04 for span in measured)


def test_calibrated_force_plates_carry_a_person():
    [trial] = read_trials(DeviceFile(DEVICES / "c3d" / "Gait.c3d"))
    assert all(600 < np.abs(plate.values[:, 2]).max() < 1000 for plate in trial.streams[:2])


def test_our_reading_of_gt3x_is_actfasts():
    import actfast

    path = DEVICES / "actigraph" / "actigraph_testfile.gt3x"
    [stream], theirs = read_trials(DeviceFile(path))[0].streams, actfast.read(path)["timeseries"]
    assert np.array_equal(stream.values, theirs["acceleration"]["acceleration"])
    assert stream.timestamps + stream.epoch_s == pytest.approx(
        theirs["acceleration"]["datetime"] / 1e9, abs=1e-3, rel=0
    )


@pytest.mark.parametrize("file", ["axivity/ax6_testfile.cwa", "geneactiv/GENEActiv_testfile.bin"])
def test_a_logger_read_in_pieces_is_the_same(file, monkeypatch):
    [whole] = read_trials(DeviceFile(DEVICES / file))[0].streams
    monkeypatch.setattr("stridemark.datasets.formats.devices.loggers._PIECE_BYTES", 10_240)
    [pieces] = read_trials(DeviceFile(DEVICES / file))[0].streams
    assert np.array_equal(whole.values, pieces.values)
    assert pieces.timestamps == pytest.approx(whole.timestamps, abs=1e-4)
    assert units.si_factor("acceleration", whole.channels[0].unit) == units.GRAVITY


def test_each_of_mobilise_ds_trials_is_a_recording_with_its_events(tmp_path):
    pipeline.import_data(tmp_path / "p", DEVICES / "mobilise-d" / "data.mat")
    with Project(tmp_path / "p") as project:
        assert len(project.recordings()) == 3 and project.subjects() == ["data"]
        swings = [
            x for x in project.labels(project.recordings()[0], "left.phase") if x.name == "swing"
        ]
    assert swings[0].span == (5.9, 6.33)
