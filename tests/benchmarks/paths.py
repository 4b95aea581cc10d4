"""What the feet's paths give: lengths, level ground, stairs and turns, from a first batch."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from sklearn.metrics import f1_score
from support import DATA, limbs, project_with

from benchmarks.accuracy import per_sample
from benchmarks.peers import run_with_gaitmap
from benchmarks.recordings import public, scratch
from benchmarks.strides import strides_of
from benchmarks.tables import benchmark, percent, table
from stridemark import pipeline
from stridemark.datasets import Project
from stridemark.datasets.schema.file import SchemaFile
from stridemark.models.preprocessing.motion import read_motions

HELD_OUT = ("s09", "s10", "s11")
_CLASSES = ["walk", "run", "stairs_up", "stairs_down", "rest"]


@cache
def first_batch_of(study):
    """In a schema that has names for stairs up and down."""
    project = scratch() / "p"
    project.mkdir()
    schema = SchemaFile.gait()
    phases = {"phases": ["swing", "stance"]}
    schema.add_labels("activity", dict.fromkeys(("stairs_up", "stairs_down"), phases))
    schema.write(project / "stridemark.toml")
    pipeline.import_data(project, DATA / study, labels=False)
    pipeline.next_batch(project, batch=100)
    return project


def _beside(reference, strides, column):
    """For each reference stride, a figure of the one that ends within a quarter of a second."""
    both = pd.merge_asof(
        reference,
        strides[["recording", "side", "end_s", column]].sort_values("end_s"),
        on="end_s",
        by=["recording", "side"],
        direction="nearest",
        tolerance=0.25,
    )
    return both[column]


def _by_gaitmap(study, strides):
    """Its lengths for the same strides, given the feet's axes and the sensor's own rate."""
    arrays = {}
    with Project(first_batch_of(study)) as project:
        for (name, side), rows in strides.groupby(["recording", "side"]):
            [limb] = [limb for limb in limbs(project.recording(name)) if limb.side == side]
            [motion] = read_motions([limb], limb.streams[0].rate_hz)
            times = np.column_stack(
                [rows["start_s"], rows["end_s"] - rows["swing_s"], rows["end_s"]]
            )
            arrays[f"{name} {side} values"] = motion.values
            arrays[f"{name} {side} events"] = motion.grid.frames_at(times)
            arrays[f"{name} {side} ends"] = rows["end_s"]
            arrays[f"{name} {side} rate"] = motion.grid.rate_hz
    np.savez(file := scratch() / "feet.npz", **arrays)
    return pd.DataFrame(run_with_gaitmap("gaitmap_lengths.py", file))


@benchmark
def stride_lengths():
    rows = []
    for study in ("gaitmap", "geronimo", "pyshoe"):
        reference = pd.read_csv(DATA / study / "strides.csv").sort_values("end_s")
        true_m = reference.pop("length_m").to_numpy()
        strides = strides_of(first_batch_of(study), include_suggested=True)
        errors_cm = 100 * (_beside(reference, strides, "length_m") - true_m)
        by_subject = errors_cm.abs().groupby(reference["recording"].str[:3].to_numpy()).mean()
        row = [study, f"{errors_cm.count()} of {len(true_m)}", f"{errors_cm.abs().mean():.1f} cm"]
        row += [f"{errors_cm.mean():+.1f} cm", f"{by_subject.max():.1f} cm"]
        theirs = _by_gaitmap(study, strides)
        for method in ("simple", "kalman"):
            theirs_cm = 100 * (_beside(reference, theirs, method) - true_m)[errors_cm.notna()]
            row.append(f"{theirs_cm.abs().mean():.1f} cm")
        rows.append(row)
    headings = ["Set", "Strides with a length", "Mean error", "Bias", "Worst person"]
    return table([*headings, "gaitmap, default", "gaitmap, Kalman"], rows)


@benchmark
def level_strides():
    rows = []
    for study in ("ensink", "oday", "voisard", "truong", "pyshoe", "miyuzn", "sanchez"):
        strides = strides_of(first_batch_of(study), include_suggested=True)
        tasks = {row.name: row.task for row in public(study).rows()}
        level = strides[strides["recording"].map(tasks) != "run"]
        is_other = level["activity"] != "walk"
        worst = is_other.groupby(level["subject"]).mean().max()
        rows.append([study, f"{len(level):,}", percent(is_other.mean()), percent(worst)])
    return table(["Set", "Level strides", "Given another activity", "Worst person"], rows)


def activity_scores(project, subjects):
    reference, true, suggested = public("hugadb"), [], []
    with Project(project) as opened:
        for name in opened.recordings(subjects):
            for stream in opened.recording(name).streams:
                track = f"{stream.side}.activity"
                true += per_sample(reference.labels(name), track, stream.times)
                suggested += per_sample(opened.labels(name), track, stream.times)
    is_scored = np.isin(true, _CLASSES)
    true, suggested = np.array(true)[is_scored], np.array(suggested)[is_scored]
    scores = f1_score(true, suggested, labels=_CLASSES, average=None, zero_division=np.nan)
    return [f"{score:.2f}" for score in (*scores, np.nanmean(scores))]


@benchmark
def first_activities():
    everyone = public("hugadb").subjects()
    groups = {"All": everyone, "Held out": HELD_OUT}
    rows = [[title, *activity_scores(first_batch_of("hugadb"), x)] for title, x in groups.items()]
    return table(["Subjects", *_CLASSES, "Macro F1"], rows)


def _without(project, words):
    """The same recordings, less the streams with some words in their names."""
    with Project(project) as opened:
        recordings = [opened.recording(name) for name in opened.recordings()]
    kept = (
        replace(x, streams=tuple(s for s in x.streams if not any(w in s.name for w in words)))
        for x in recordings
    )
    with project_with(scratch() / "p", *((recording, None) for recording in kept)) as part:
        pipeline.suggest(part, "turns")
        return part.path


def _turns_in(project):
    with Project(project) as opened:
        return {name: opened.labels(name, "turn") for name in opened.recordings()}


def _angle(turn):
    return float(turn.extra["angle_deg"])


def _is_amid_the_walk(study, name, turn):
    """People often turn again once they have stopped, to face the experimenter."""
    swings = [x.start_s for x in public(study).labels(name) if x.name == "swing"]
    return min(swings) + 3 < sum(turn.span) / 2 < max(swings) - 3


@benchmark
def turns():
    rows = []
    for study in ("voisard", "truong"):
        walks = _turns_in(first_batch_of(study))
        angles = [
            [abs(_angle(turn)) for turn in in_it if _is_amid_the_walk(study, name, turn)]
            for name, in_it in walks.items()
        ]
        right = sum(len(x) == 1 and abs(x[0] - 180) <= 25 for x in angles)
        later = sum(map(len, walks.values())) - sum(map(len, angles))
        rows.append([f"{study}: walks with one turn, of 180 ± 25°", f"{right} of {len(walks)}"])
        rows.append([f"{study}: turns in a walk's first or last 3 s, or outside it", later])
    rows.append(
        [
            "ensink: turns on a treadmill",
            sum(map(len, _turns_in(first_batch_of("ensink")).values())),
        ]
    )
    by_feet = _turns_in(first_batch_of("oday"))
    for sensor, others in (("shanks", ["foot"]), ("lower back", ["foot", "shank"])):
        by_it = _turns_in(_without(first_batch_of("oday"), others))
        agreeing = [
            any(
                other.start_s < turn.end_s
                and turn.start_s < other.end_s
                and abs(_angle(other) - _angle(turn)) <= 25
                for other in by_it[name]
            )
            for name, in_it in by_feet.items()
            for turn in in_it
        ]
        title = f"oday: the feet's turns that the {sensor} give within 25°"
        rows.append([title, f"{sum(agreeing)} of {len(agreeing)}"])
    return table(["Work", "Measured"], rows)
