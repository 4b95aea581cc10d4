"""The commands of the README, the guides and `--help`, as they are written."""

import re
import shlex
import shutil
import struct
from dataclasses import replace
from pathlib import Path

import c3d
import numpy as np
import pandas as pd
import pytest
import typer
from marker_walks import filmed
from support import ROOT, WALK, cli
from trunk_walks import with_a_back

from stridemark import pipeline
from stridemark.annotator.cli.help_pages import EXAMPLES, GROUPS
from stridemark.annotator.cli.options import app
from stridemark.datasets import Editor, Project
from stridemark.datasets.formats.label_files.registry import write_labels
from stridemark.datasets.formats.study.writer import write_signal_file
from stridemark.datasets.labels import Annotation
from stridemark.datasets.simulator.study import simulate_subject

GUIDES = dict(
    re.findall(r"(?ms)^## (.*?)$(.*?)(?=^## |\Z)", (ROOT / "docs/guides.md").read_text("utf-8"))
)


def commands_in(text):
    blocks = re.findall(r"(?s)```sh\n(.*?)```", text)
    return [shlex.split(line, comments=True) for block in blocks for line in block.splitlines()]


def follow(commands):
    """Returns what the last one printed."""
    assert {program for program, *_ in commands} == {"stridemark"}
    return [cli(*arguments).stdout for _, *arguments in commands][-1]


@pytest.fixture(autouse=True)
def a_person_accepts_the_suggestions(tmp_path, monkeypatch):
    """In place of the window, which the journey tests use."""

    def review(path, *_):
        with Project(path) as project:
            for name in (name for name in project.recordings() if project.labels(name)):
                Editor(project, name).mark_reviewed(*project.recording(name).span)

    monkeypatch.setattr("stridemark.annotator.launch.open_viewer", review)
    monkeypatch.chdir(tmp_path)


def record(pattern, place, subjects=4, protocol=WALK):
    """Writes the streams of one place, and returns each subject's recording and true labels."""
    found = [simulate_subject(n, protocol=protocol, body=True) for n in range(1, subjects + 1)]
    for number, (recording, _) in enumerate(found, 1):
        for stream in (s for s in recording.streams if s.name.endswith(place)):
            write_signal_file(packed := Path("packed.csv.gz"), stream)
            file = Path(pattern.format(subject=f"s{number:02}", stream=stream.name))
            file.parent.mkdir(parents=True, exist_ok=True)
            pd.read_csv(packed).to_csv(file, index=False)
    return found


def write_gait_events(path, truth):
    swings = [label for label in truth.labels if label.name == "swing"]
    count, writer = 2 * len(swings), c3d.Writer(point_rate=25)
    frames = round(25 * max(label.end_s for label in truth.labels))
    writer.add_frames([(np.ones((1, 5), np.float32), np.empty((0, 0)))] * frames)
    writer.set_point_labels(["LHEE"])
    sides = "".join(2 * label.track.split(".")[0].title().ljust(5) for label in swings)
    times = [value for label in swings for time_s in label.span for value in (0, time_s)]
    events = writer.get_create("EVENT")
    events.add_str("LABELS", "", "Foot Off   Foot Strike" * len(swings), 11, count)
    events.add_str("CONTEXTS", "", sides, 5, count)
    packed = struct.pack(f"<{len(times)}f", *times)
    events.add_param("TIMES", bytes_per_element=4, dimensions=[2, count], bytes=packed)
    with Path(path).open("wb") as file:
        writer.write(file)


def test_the_readme(walk_study):
    commands = commands_in((ROOT / "README.md").read_text("utf-8"))
    # Installing and the demo are run by test_packaging.py, and this is run by `make test`.
    elsewhere = ["python -m pip install .", "stridemark demo", "make demo", "make test"]
    assert [shlex.join(command) for command in commands[:4]] == elsewhere
    shutil.copytree(walk_study, "my-study", ignore=shutil.ignore_patterns("labels", "reviewed"))
    follow(commands[4:])
    assert pipeline.score("labelled", walk_study)["effort"] < 0.1


def test_every_guide_is_tested_here():
    assert len(GUIDES) == sum(name.startswith("test_the_guide") for name in globals())


def test_the_guide_for_imus():
    record("walks/{subject}/walking_{stream}.csv", "foot")
    follow(commands_in(GUIDES["I have IMUs only"]))
    strides = pd.read_csv("strides.csv")
    assert set(strides["subject"]) == {"s01", "s02"} and 0.9 < strides["stride_s"].median() < 1.4
    assert len(pipeline.status("lab")["models"]) == 1


def test_the_guide_for_insoles():
    record("insoles/{subject}_{stream}.csv", "insole", 2)
    follow(commands_in(GUIDES["I have insoles"]))
    tables = [pd.read_csv(file) for file in Path("labels").glob("*.csv")]
    assert len(tables) == 2 and all((table["label"] == "swing").sum() > 20 for table in tables)


@pytest.mark.filterwarnings("ignore:No analog data")
def test_the_guide_for_markers():
    Path("trials").mkdir()
    [markers] = filmed().streams
    writer = c3d.Writer(point_rate=100)
    points = np.pad(markers.values.reshape(-1, 4, 3), ((0, 0), (0, 0), (0, 2))).astype(np.float32)
    writer.add_frames([(frame, np.empty((0, 0))) for frame in points])
    writer.set_point_labels(["LHEE", "LTOE", "RHEE", "RTOE"])
    with Path("trials/s01_walk1.c3d").open("wb") as file:
        writer.write(file)
    follow(commands_in(GUIDES["I have motion capture"]))
    assert list(pd.read_csv("strides.csv")["length_m"]) == pytest.approx([1.3] * 14, abs=0.02)
    [copy] = Path("with-events").rglob("*.c3d")
    with copy.open("rb") as file:
        assert c3d.Reader(file).get("EVENT:USED").int16_value == 32


def test_the_guide_for_the_back():
    for number in (1, 2, 3):
        for stream in with_a_back(number)[0].streams:
            write_signal_file(packed := Path("packed.csv.gz"), stream)
            for folder in ("backs", "both") if stream.name == "lower_back" else ("both",):
                Path(folder).mkdir(exist_ok=True)
                pd.read_csv(packed).to_csv(f"{folder}/s0{number}_{stream.name}.csv", index=False)
    follow(commands_in(GUIDES["I have one sensor on the back"]))
    contacts = pd.concat(map(pd.read_csv, Path("contacts").glob("*.csv")))
    assert (contacts["label"] == "initial_contact").sum() > 100
    with Project("home") as project:
        assert len(project.labels(project.recordings()[0], "right.phase")) > 30


@pytest.mark.filterwarnings("ignore:No analog data")
def test_the_guide_for_motion_capture():
    [(_, truth), _] = record("{subject}_{stream}.csv", "foot", 2)
    write_gait_events("s01.c3d", truth)
    assert "effort" in follow(commands_in(GUIDES["I have motion capture events"])).lower()
    assert pipeline.score("blind", "lab")["effort"] < 0.2
    with Project("lab") as project:
        assert {label.source for label in project.labels("s02", "left.phase")} == {"hhmm (model 1)"}


def test_the_guide_for_labels_to_check():
    [(recording, truth), _] = record("walks/{subject}/walking_{stream}.csv", "foot", 2)
    swings = [label for label in truth.track("left.phase") if label.name == "swing"]
    missing, swings[8] = swings.pop(3), replace(swings[8], end_s=swings[8].end_s + 0.15)
    write_labels(Path("s01-walking.eaf"), "elan", Annotation(swings, {}), recording, print)
    printed = follow(commands_in(GUIDES["I have labels to check"]))
    oddest = pd.read_csv("odd-first.csv")[:2].sort_values("kind")
    assert oddest["kind"].tolist() == ["cycle", "missed"]
    assert list(oddest["swing_start_s"]) == pytest.approx(
        [swings[8].start_s, missing.start_s], abs=0.1
    )
    assert len(list(Path("checked").glob("*.eaf"))) == 1 and "Wrote 1 recording" in printed


def test_the_guide_for_other_movements(monkeypatch):
    found = record("wrists/{subject}_{stream}.csv", "left_wrist", protocol=WALK * 3)

    def correct(path, *_):
        with Project(path) as project:
            for name, (_, truth) in zip(project.recordings()[:2], found, strict=False):
                for label in truth.track("left.activity"):
                    Editor(project, name).add(label.track, *label.span, label.name)

    monkeypatch.setattr("stridemark.annotator.launch.open_viewer", correct)
    assert "F1" in follow(commands_in(GUIDES["It is not gait"]))
    with Project("lab") as project:
        sources = {label.source for label in project.labels(project.recordings(["s03"])[0])}
    assert sources == {"chain (default)"}
    assert pipeline.next_batch("lab")["subjects"] == []
    assert "open" in cli("status", "lab").stdout.splitlines()[-1]


def test_the_help_lists_each_command_once_under_a_task():
    shown, commands = cli("--help").stdout, typer.main.get_command(app).commands
    assert sorted(name for names in GROUPS.values() for name in names) == sorted(commands)
    assert all(f"\n{title}:\n" in shown for title in GROUPS) and "...\n  " not in shown


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_in_the_help_are_shown_and_parse(name):
    command = typer.main.get_command(app).commands[name]
    for example in EXAMPLES[name]:
        assert f"stridemark {example}\n" in cli(name, "--help").stdout
        command.make_context(name, shlex.split(example)[1:])
