"""Motion-BIDS and benchmark exports."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import (
    ON_WINDOWS,
    UNDER_WINE,
    WALK,
    cli,
    cli_json,
    contents,
    imported,
    project_with,
    refused,
)

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.labels import Annotation
from stridemark.datasets.signals import Clock, Video
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.signals.adjustments import adjust

ODD = "Jo Müller/<b>2024-03-01"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Three labelled subjects, one with odd names, a video, a hole and a sync; one suggested."""
    folder = tmp_path_factory.mktemp("publishing")
    (folder / "film.mp4").write_bytes(b"frames")
    subjects = [simulate_subject(number, protocol=WALK, body=number == 1) for number in range(1, 5)]
    recording, truth = subjects[2]
    recording.streams[0].values[50:60, 1] = np.nan
    streams = (replace(recording.streams[0], epoch_s=1709287200.0), *recording.streams[1:])
    videos = (Video("camera", folder / "film.mp4", Clock(((0.0, 1.5),))),)
    noted = replace(imported("notes", 2.0, 2.0, "=stumble"), extra={"comment": "see /home/jo"})
    subjects[2] = (
        replace(recording, name=f"{ODD} a", subject=ODD, streams=streams, videos=videos),
        Annotation([*truth.labels, noted], truth.reviewed | {"notes": [(0.0, 5.0)]}),
    )
    with project_with(folder / "p", *subjects[:3], (subjects[3][0], None)) as project:
        project.author = "ann"
        adjust(project, "sim01-1", "left_wrist", clock=Clock(((0.0, 0.25),)))
        pipeline.suggest(project, "edges")
        Editor(project, "sim04-1").mark_reviewed(0, 8)
    return folder / "p"


def files(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


@pytest.mark.skipif(UNDER_WINE, reason="Deno, which runs the validator, crashes under Wine 8")
def test_the_validator_passes_a_bids_export(original, tmp_path):
    cli(
        "export",
        original,
        tmp_path / "out",
        "--format",
        "bids",
        "--include-video",
        "--licence",
        "CC0",
    )
    tools = Path(sys.executable).parent
    env = os.environ | {
        "PATH": f"{tools}{os.pathsep}{os.environ['PATH']}",
        "DENO_NO_UPDATE_CHECK": "1",
    }

    def errors():
        command = [tools / "bids-validator-deno", tmp_path / "out", "--json"]
        found = json.loads(subprocess.run(command, capture_output=True, env=env).stdout)
        return [issue for issue in found["issues"]["issues"] if issue["severity"] == "error"]

    assert errors() == []
    table = next((tmp_path / "out").rglob("*leftInsole*channels.tsv"))
    assert set(pd.read_csv(table, sep="\t").type) == {"LATENCY", "MISC"}
    table.write_text(table.read_text().replace("tracked_point", "place"))
    assert errors()


def test_a_bids_export_reads_back_whole(original, tmp_path):
    cli(
        "export",
        original,
        tmp_path / "out",
        "--format",
        "bids",
        "--include-suggested",
        "--include-video",
    )
    cli("import", tmp_path / "back", tmp_path / "out")
    with ProjectStore(original) as before, ProjectStore(tmp_path / "back") as after:
        assert list(contents(after).items()) == list(contents(before).items())
        assert (after.subjects(), after.schema) == (before.subjects(), before.schema)
        for name in before.recordings():
            for a, b in zip(
                before.recording(name).streams, after.recording(name).streams, strict=True
            ):
                assert (a.name, a.channels, a.epoch_s) == (b.name, b.channels, b.epoch_s)
                np.testing.assert_array_equal(
                    np.column_stack([a.times, a.values]), np.column_stack([b.times, b.values])
                )
        [video] = after.recording(f"{ODD} a").videos
        assert (video.path.read_bytes(), video.clock.knots) == (b"frames", ((0, 1.5),))


@pytest.mark.parametrize("marker", ["-999", "0", "missing"])
def test_a_bids_sidecars_missing_values_are_missing(tmp_path, marker):
    folder, stem = tmp_path / "b" / "sub-1" / "motion", "sub-1_task-a_tracksys-x_"
    folder.mkdir(parents=True)
    (tmp_path / "b" / "dataset_description.json").write_text("{}")
    (folder / f"{stem}motion.tsv").write_text(f"0\t1\n1\t{marker}\n2\t2\n")
    (folder / f"{stem}motion.json").write_text(json.dumps({"MissingValues": marker}))
    channels = "name\tcomponent\ttype\ttracked_point\tunits\nt\tn/a\tLATENCY\tn/a\ts\n"
    (folder / f"{stem}channels.tsv").write_text(channels + "g\ty\tGYRO\tLeftFoot\trad/s\n")
    (folder / f"{stem}events.tsv").write_text("onset\tduration\ttrial_type\n1\t0\tNA\nn/a\t0\tb\n")
    assert "1 added, 0 replaced, 1 left out" in cli("import", tmp_path / "p", tmp_path / "b").stdout
    with ProjectStore(tmp_path / "p") as project:
        [name] = project.recordings()
        np.testing.assert_array_equal(project.recording(name).streams[0].values.T, [[1, np.nan, 2]])
        assert [label.name for label in project.labels(name)] == ["NA"]


def test_someone_elses_motion_bids_is_read(tmp_path):
    root = tmp_path / "theirs"
    start = "sub-7/ses-a/motion/sub-7_ses-a_task-walk"
    points = [
        (f"{p}{i}", axis, "GYRO", p) for p in ("LeftFoot", "foot_R") for i, axis in enumerate("zyx")
    ]
    texts = {
        "dataset_description.json": '{"Name": "Theirs", "BIDSVersion": "1.9.0"}',
        "task-walk_motion.json": '{"SamplingFrequency": 50}',
        f"{start}_tracksys-imu_channels.tsv": "name\tcomponent\ttype\ttracked_point\tunits\n"
        + "".join("\t".join([*row, "rad/s\n"]) for row in points),
        f"{start}_tracksys-imu_motion.tsv": "1\t2\t3\t4\tn/a\t6\n" * 100,
        f"{start}_tracksys-omc_channels.tsv": "name\tcomponent\ttype\ttracked_point\tunits\n"
        "hx\tx\tPOS\thead\tm\nt\tn/a\tLATENCY\tn/a\tms\n",
        f"{start}_tracksys-omc_motion.tsv": "hx\tt\n"
        + "".join(f"0.5\t{10 * i}\n" for i in range(50))
        + "0.5\tn/a\n",
        f"{start}_tracksys-omc_events.tsv": "onset\tduration\ttrial_type\tsample\n"
        "0.25\tn/a\tgo\t25\n",
        "sub-7/ses-a/sub-7_ses-a_scans.tsv": "filename\tacq_time\n"
        "motion/sub-7_ses-a_task-walk_tracksys-imu_motion.tsv\t2020-01-01T10:00:00\n"
        "motion/sub-7_ses-a_task-walk_tracksys-omc_motion.tsv\t2020-01-01T10:00:01.5\n",
    }
    for name, text in texts.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    assert "no latency (1)" in cli("import", tmp_path / "p", root).stderr
    with ProjectStore(tmp_path / "p") as project:
        recording = project.recording("sub-7_ses-a_task-walk")
        [event] = project.labels(recording.name)
    left, right, head = recording.streams
    assert (recording.subject, recording.task, left.name, right.name) == (
        "7",
        "walk",
        "left_foot",
        "right_foot",
    )
    assert [c.name for c in left.channels] == ["gyr_z", "gyr_y", "gyr_x"] and np.isnan(
        right.values[:, 1]
    ).all()
    assert (left.rate_hz, head.span) == (pytest.approx(50), (1.5, 2.0))
    assert (event.span, event.name, event.extra) == ((1.75, 1.75), "go", {"sample": "25"})
    (root / f"{start}_tracksys-imu_motion.tsv").write_text("1\t2\n3\t4\n")
    assert "imu_motion.tsv needs 6 columns" in refused("import", tmp_path / "q", root)


@pytest.fixture(scope="module")
def benchmark(original):
    cli(
        "export",
        original,
        original.parent / "benchmark",
        "--format",
        "benchmark",
        "--title",
        "Walks",
    )
    return original.parent / "benchmark"


def test_pandas_alone_loads_a_benchmark(original, benchmark):
    tables = {
        name: pd.read_parquet(benchmark / f"{name}.parquet")
        for name in ("recordings", "labels", "cycles", "splits")
    }
    assert sorted(tables["splits"].split) == ["test", "train", "train", "validation"]
    assert set(tables["labels"].state) == {"imported", "accepted"} and not list(
        benchmark.rglob("*.mp4")
    )
    first = tables["recordings"].query("recording == 'sim01-1'").set_index("stream")
    wrist, foot, pocket = (
        pd.read_parquet(benchmark / first.file[s]) for s in ("left_wrist", "left_foot", "pocket")
    )
    with ProjectStore(original) as project:
        swings = [x for x in project.labels("sim01-1", "left.phase") if x.name == "swing"]
    in_swing = [any(x.start_s <= t + 1e-7 < x.end_s for x in swings) for t in wrist.time_s]
    assert wrist.time_s[0] == 0.25 and ((wrist.label_phase == "swing") == in_swing).all()
    walking = (pocket["label_left.activity"] == "walk") | (pocket["label_right.activity"] == "walk")
    assert ((pocket.label_activity == "walk") == walking).all() and set(foot.label_phase) == {
        "",
        "swing",
        "stance",
    }
    everyone = pd.read_parquet(benchmark / "signals" / "left_foot").query("recording == 'sim04-1'")
    assert (everyone.label_activity.isna() == (everyone.time_s >= 8)).all()
    cycles = tables["cycles"].query("recording == 'sim01-1' and side == 'left'")
    np.testing.assert_allclose(cycles.duration_s, np.diff([x.start_s for x in swings]))
    np.testing.assert_allclose(cycles.swing_s, [x.duration_s for x in swings[:-1]])
    lines = (benchmark / "SHA256SUMS").read_text("utf-8").splitlines()
    sums = dict(line.split("  ", 1)[::-1] for line in lines)
    assert sums == {
        n: hashlib.sha256(data).hexdigest()
        for n, data in files(benchmark).items()
        if n != "SHA256SUMS"
    }
    assert "<b>" not in (benchmark / "README.md").read_text("utf-8")


def test_mlcroissant_validates_and_loads_it(benchmark):
    import mlcroissant

    dataset = mlcroissant.Dataset(benchmark / "croissant.json")
    assert not dataset.metadata.issues.errors
    assert len(list(dataset.records("cycles"))) == len(
        pd.read_parquet(benchmark / "cycles.parquet")
    )


@pytest.mark.skipif(ON_WINDOWS, reason="mlcroissant matches a pattern's / against Windows' \\")
def test_mlcroissant_loads_its_signals(benchmark):
    import mlcroissant

    dataset = mlcroissant.Dataset(benchmark / "croissant.json")
    assert "signals_pocket/gyr_y" in next(iter(dataset.records("signals_pocket")))


def test_predictions_are_scored_against_an_export(original, benchmark, tmp_path):
    [subject] = pd.read_parquet(benchmark / "splits.parquet").query("split == 'test'").subject
    labels = pd.read_parquet(benchmark / "labels.parquet")[
        ["recording", "subject", "track", "label", "start_s", "end_s"]
    ]
    labels.to_parquet(tmp_path / "right.parquet")
    assert cli_json("score", tmp_path / "right.parquet", benchmark)["effort"] == 0
    labels.assign(start_s=labels.start_s + 0.08, end_s=labels.end_s + 0.08).to_csv(
        tmp_path / "late.csv"
    )
    late = cli_json("score", tmp_path / "late.csv", benchmark, "--split", "test")
    assert list(late["subjects"]) == [subject] and late["effort"] > 1.8
    labels[labels.subject != subject].to_csv(tmp_path / "part.csv")
    assert cli_json("score", tmp_path / "part.csv", benchmark, "--split", "test")["miss_rate"] == 1
    cli("export", original, tmp_path / "bids", "--format", "bids")
    assert (
        cli_json("score", tmp_path / "late.csv", tmp_path / "bids", "--tolerance-ms", 100)["effort"]
        < 0.1
    )


@pytest.mark.parametrize("kind", ["study", "bids", "benchmark", "elan"])
def test_exports_repeat_to_the_byte_never_overwrite_and_can_be_anonymous(original, tmp_path, kind):
    moved = shutil.copytree(original, tmp_path / "elsewhere" / "lab")
    result = cli_json("export", original, tmp_path / "a", "--format", kind, "--anonymise")
    cli("export", moved, tmp_path / "b", "--format", kind, "--anonymise")
    written = files(tmp_path / "a")
    assert written == files(tmp_path / "b") and result["aliases"][ODD] == "p003"
    assert "already exists" in refused("export", original, tmp_path / "a", "--format", kind)
    assert written == files(tmp_path / "a") and not list(tmp_path.glob(".*"))
    text = " ".join(written)
    for name, data in written.items():
        if name.endswith(".parquet") and "signals" not in name:
            text += pd.read_parquet(tmp_path / "a" / name).to_csv()
        elif not name.endswith((".parquet", ".gz")):
            text += data.decode()
    for secret in (
        "Müller",
        "sim01",
        "2024-03",
        "1709287",
        "/home/jo",
        "film",
        ",ann,",
        "\tann",
        str(original.parent),
    ):
        assert secret not in text
