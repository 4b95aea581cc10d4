"""The first batch from the lower back alone, beside mobgap's detectors."""

import json
import subprocess
import sys
from collections import defaultdict
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation
from support import DATA, ROOT, limbs, project_with

from benchmarks.recordings import public, scratch
from benchmarks.tables import benchmark, percent, table
from stridemark import pipeline
from stridemark.datasets import spans
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.preprocessing.motion import read_motion
from stridemark.pipeline.evaluation.metrics import match

SIDES = ("left", "right")
_STREAM = "lower_back"
_ENVIRONMENT = ROOT / "build" / "mobgap"
_RATE_HZ = 100
_TO_BODY_FRAME = {"ensink": [1, -1, -1], "mobgap": [1, 1, 1]}
"""mobgap's axes are up, right and forward. In ensink the third points backward."""
_AROUND_A_BOUT_S = 1.5
"""The peer gets so much beyond each of the reference's bouts, so that its filters settle."""


def our_contacts(study):
    """The times by recording and side, from a project that has only the lower back."""
    folder = scratch()
    (folder / "study").mkdir()
    (folder / "study" / "signals").symlink_to(DATA / study / "signals")
    streams = pd.read_csv(DATA / study / "recordings.csv")
    streams[streams["stream"] == _STREAM].to_csv(folder / "study" / "recordings.csv", index=False)
    pipeline.import_data(folder / "project", folder / "study")
    pipeline.suggest(folder / "project", "back")
    contacts = defaultdict(dict)
    with ProjectStore(folder / "project") as project:
        for name in project.recordings():
            for side in SIDES:
                events = project.labels(name, f"{side}.gait_events")
                contacts[name][side] = [event.start_s for event in events]
    return contacts


@cache
def _python():
    python = _ENVIRONMENT / "bin" / "python"
    if not (_ENVIRONMENT / ".installed").exists():
        subprocess.run([sys.executable, "-m", "venv", _ENVIRONMENT], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "mobgap==1.2.*"], check=True)
        (_ENVIRONMENT / ".installed").touch()
    return python


def _reference_bouts(annotation):
    walks = [label.span for label in annotation.labels if label.name == "walk"]
    return spans.union((start - _AROUND_A_BOUT_S, end + _AROUND_A_BOUT_S) for start, end in walks)


def peer_contacts(study):
    """The times by detector, recording and side."""
    project = public(study)
    signs = np.array(_TO_BODY_FRAME[study])
    arrays = {}
    grids = {}
    for name in project.recordings():
        recording = project.recording(name)
        streams = tuple(stream for stream in recording.streams if stream.name == _STREAM)
        [limb] = limbs(replace(recording, streams=streams))
        motion = read_motion(limb, _RATE_HZ)
        grids[name] = motion.grid
        arrays[f"{name} signals"] = motion.values * np.r_[signs, np.degrees(signs)]
        bouts = np.array(_reference_bouts(project.annotation(name)))
        arrays[f"{name} bouts"] = motion.grid.frames_at(bouts)
    file = scratch() / "backs.npz"
    np.savez(file, **arrays)
    command = [_python(), "-P", Path(__file__).with_name("run_mobgap.py"), file, *grids]
    contacts = defaultdict(dict)
    for name, by_detector in json.loads(subprocess.check_output(command)).items():
        for detector, rows in by_detector.items():
            contacts[detector][name] = {side: [] for side in SIDES}
            for frame, side in rows:
                contacts[detector][name][side].append(grids[name].time(frame))
    return contacts


def _errors(contacts, annotation, sides, tolerance_s):
    """The number of missed and false contacts of some feet taken together, and of true ones.

    A contact is false only where all those feet are reviewed: elsewhere it may be the other's.
    """
    predicted_s = np.sort([time_s for side in sides for time_s in contacts[side]])
    reviewed = annotation.reviewed[f"{sides[0]}.phase"]
    true_s = []
    for side in sides:
        track = f"{side}.phase"
        reviewed = spans.intersect(reviewed, annotation.reviewed[track])
        true_s += [label.end_s for label in annotation.track(track) if label.name == "swing"]
    true_s = np.sort(true_s)
    judged_s = predicted_s[spans.inside(predicted_s, reviewed)]
    missed = len(true_s) - len(match(predicted_s, true_s, tolerance_s))
    false = len(judged_s) - len(match(judged_s, true_s, tolerance_s))
    return np.array([missed + false, len(true_s)])


def efforts(study, contacts, tolerance_s, *, with_side):
    """Each subject's effort."""
    project = public(study)
    groups = [(side,) for side in SIDES] if with_side else [SIDES]
    counts = defaultdict(int)
    for row in project.rows():
        annotation = project.annotation(row.name)
        for sides in groups:
            counts[row.subject] += _errors(contacts[row.name], annotation, sides, tolerance_s)
    return [errors / total for errors, total in counts.values()]


def _cells(study, contacts):
    cells = []
    for with_side in (False, True):
        for tolerance_s in (0.05, 0.1):
            by_subject = efforts(study, contacts, tolerance_s, with_side=with_side)
            cells.append(f"{percent(np.mean(by_subject))} ({100 * max(by_subject):.0f})")
    return cells


@benchmark
def lower_back_contacts():
    rows = []
    for study in _TO_BODY_FRAME:
        detectors = {"Stridemark": our_contacts(study), **peer_contacts(study)}
        for detector, contacts in detectors.items():
            rows.append([study, detector, *_cells(study, contacts)])
    headings = ["Effort (worst person), 50 ms", "100 ms", "With the side, 50 ms", "100 ms"]
    return table(["Set", "By", *headings], rows)


def _with_one_stream(stream_name, new_name, tilts):
    """ensink's labels beside one of its streams, renamed, and perhaps tilted."""
    source = public("ensink")
    people = []
    for seed, name in enumerate(source.recordings()):
        recording = source.recording(name)
        [stream] = [stream for stream in recording.streams if stream.name == stream_name]
        turn = Rotation.random(random_state=seed).as_matrix() if tilts else np.eye(3)
        values = (stream.values.reshape(-1, 2, 3) @ turn).reshape(-1, 6)
        stream = replace(stream, name=new_name, values=values)
        people.append((replace(recording, streams=(stream,)), source.annotation(name)))
    return people


def _efforts_when_taught(people, stream):
    folder = scratch()
    with (
        project_with(folder / "taught", *people) as taught,
        project_with(folder / "blind", *((person, None) for person, _ in people)) as blind,
    ):
        subjects = taught.subjects()
        for fold in range(3):
            tested = subjects[fold::3]
            teachers = [subject for subject in subjects if subject not in tested]
            model = folder / f"{fold}.npz"
            pipeline.train(taught, subjects=teachers, streams=stream, out=model)
            pipeline.suggest(blind, subjects=tested, model=model, streams=stream)
    cells = []
    for tolerance_ms in (50, 100):
        scores = pipeline.score(folder / "blind", folder / "taught", tolerance_ms=tolerance_ms)
        worst = max(person["effort"] for person in scores["subjects"].values())
        cells.append(f"{percent(scores['effort'])} ({100 * worst:.0f})")
    return cells


@benchmark
def taught_streams():
    source = public("ensink")
    whole = [(source.recording(name), source.annotation(name)) for name in source.recordings()]
    cases = {
        "lower back": (whole, "lower_back"),
        "lower back, tilted": (_with_one_stream("lower_back", "back", tilts=True), "back"),
        "one shank, tilted": (_with_one_stream("left_shank", "pocket", tilts=True), "pocket"),
    }
    rows = [[name, *_efforts_when_taught(*case)] for name, case in cases.items()]
    return table(["Sensor", "Effort (worst person), 50 ms", "100 ms"], rows)
