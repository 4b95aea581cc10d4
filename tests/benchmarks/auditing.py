"""The audit through `audit` itself. The reference, imported, stands in for the person."""

import math
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
from support import DATA

from benchmarks.loop import subjects_of
from benchmarks.recordings import public, scratch
from benchmarks.tables import benchmark, percent, table
from stridemark import pipeline
from stridemark.pipeline.evaluation.auditing.command import FIRST_DRAW

AUDITS = 500
_A_SCREEN = 20
_TRAINED_ON = {"voisard": 5, "miyuzn": 5, "truong": 60}
_BAD_BY_S = 0.12


def _without_holes(study, subjects):
    people = pipeline.status(public(study), subjects=subjects)["subjects"]
    return [person["subject"] for person in people if person["reviewed"] > 0.99]


def _suggested_by_next(study):
    """A project with the suggestions of a trained model, and whom they are for."""
    names = subjects_of(study)
    reviewed, later = names[: _TRAINED_ON[study]], names[_TRAINED_ON[study] :]
    project = scratch() / "p"
    pipeline.import_data(project, DATA / study, subjects=reviewed)
    pipeline.import_data(project, DATA / study, subjects=later, labels=False)
    pipeline.next_batch(project, batch=len(later))
    later = _without_holes(study, later)
    pipeline.split(project, part := scratch() / "p", subjects=later)
    return part, later


def _reference_as_suggestions(study, subjects, bad=None):
    """Faultless ones; but every boundary of a `bad` subject is late."""
    folder = shutil.copytree(DATA / study, scratch() / study)
    for file in (folder / "labels").glob("*.tsv"):
        labels = pd.read_csv(file, sep="\t").assign(stridemark_state="suggested")
        if bad and file.name.startswith(f"{bad}-"):
            last_s = (labels["onset"] + labels["duration"]).max()  # The reference ends there.
            labels["onset"] = (labels["onset"] + _BAD_BY_S).round(6)
            labels["duration"] = labels["duration"].clip(upper=last_s - labels["onset"]).round(6)
            labels = labels[labels["duration"] > 0]
        file.chmod(0o644)
        labels.to_csv(file, sep="\t", index=False)
    pipeline.import_data(project := scratch() / "p", folder, subjects=subjects)
    return project, subjects


def _put_windows(project, rows):
    with closing(sqlite3.connect(project / "labels.sqlite")) as database, database:
        before = database.execute("SELECT * FROM audit_windows").fetchall()
        database.execute("DELETE FROM audit_windows")
        database.executemany("INSERT INTO audit_windows VALUES (?, ?, ?, ?, ?, ?)", rows)
    return before


def _audits(study, project, subjects, windows, count):
    """The results of many audits of the same suggestions.

    Importing the reference anew for each would take hours. So it is imported once, into a copy,
    and the windows of each draw are carried over to that.
    """
    project = shutil.copytree(project, scratch() / "p")
    pipeline.audit(project, draw=1)
    _put_windows(project, [])
    checked = shutil.copytree(project, scratch() / "p")
    pipeline.import_data(checked, DATA / study, subjects=subjects)
    for seed in range(count):
        pipeline.audit(project, draw=windows, seed=seed)
        _put_windows(checked, _put_windows(project, []))
        yield pipeline.audit(checked)


@benchmark
def audit_screens():
    rows = []
    for study in ("voisard", "miyuzn"):
        project, subjects = _reference_as_suggestions(study, subjects_of(study))
        row = [study]
        for wanted in (0.05, 0.02):
            screens = math.floor(5 / wanted / _A_SCREEN)
            while any(
                (result["effort_upper"] or 1) > wanted
                for result in _audits(study, project, subjects, screens * _A_SCREEN, 20)
            ):
                screens += 1
            row.append(screens)
        rows.append(row)
    return table(["Set", "Screens for 5 %", "For 2 %"], rows)


def _row(title, study, project, subjects):
    scores = pipeline.score(project, DATA / study, subjects=subjects)
    true = (scores["false_positives"] + scores["false_negatives"]) / scores["reference_boundaries"]
    results = list(_audits(study, project, subjects, FIRST_DRAW, AUDITS))
    efforts = np.array([result["effort"] for result in results], dtype=float)
    uppers = np.array([result["effort_upper"] for result in results], dtype=float)
    figures = [true, np.nanmean(efforts), np.mean(uppers >= true), np.nanmedian(uppers)]
    named = np.mean([bool(result["errors_gather_in"]) for result in results])
    cut_short = sum(bool(result["pending"]) for result in results)
    return [title, *map(percent, [*figures, named]), cut_short]


@benchmark
def audits():
    rows = [_row(study, study, *_suggested_by_next(study)) for study in _TRAINED_ON]
    for study in ("voisard", "miyuzn"):
        ten = _without_holes(study, subjects_of(study))[:10]
        spoilt = _reference_as_suggestions(study, ten, bad=ten[4])
        rows.append(_row(f"{study}, one bad subject in ten", study, *spoilt))
    headings = ["True effort", "Mean estimate", "The bound holds", "Median bound"]
    return table(["Suggestions", *headings, "A subject is named", "Cut short"], rows)
