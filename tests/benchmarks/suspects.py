"""How often `next` calls a sound recording suspect, and how often a spoilt one passes."""

from dataclasses import replace

import spoilt
from support import DATA, project_with

from benchmarks.loop import subjects_of
from benchmarks.recordings import public, scratch
from benchmarks.tables import benchmark, percent, table
from stridemark import pipeline

_SOUND = (
    *("voisard", "truong", "sanchez", "miyuzn", "marpino", "gaitpdb", "hugadb", "ensink", "oday"),
    *("gaitmap", "geronimo", "pyshoe", "mobgap", "hapt", "liara"),
)
_TRAINED = ("voisard", "truong", "sanchez", "miyuzn", "marpino", "hugadb", "ensink")
_SPOILT_SUBJECTS = 3
_STILL_RIGHT = 0.1
"""A fault that adds less effort than this did no harm that needs naming."""


def _suspect_recordings(study, reviewed):
    """How many of the unreviewed recordings are suspect, and of how many."""
    names = subjects_of(study)
    project = scratch() / "p"
    pipeline.import_data(project, DATA / study, labels=False, subjects=names)
    if reviewed:
        pipeline.import_data(project, DATA / study, subjects=names[:reviewed])
    result = pipeline.next_batch(project, batch=len(names))
    suspect = {entry["recording"] for entry in result["suspect"]}
    print(study, reviewed, result["suspect"], flush=True)
    return len(suspect), len(public(study).recordings(names[reviewed:]))


@benchmark
def false_alarms():
    first = {study: _suspect_recordings(study, 0) for study in _SOUND}
    later = {study: _suspect_recordings(study, 3) for study in _TRAINED}

    def cell(counts):
        return "" if counts is None else f"{counts[0]} of {counts[1]}"

    def total(counts):
        suspect, recordings = map(sum, zip(*counts.values(), strict=True))
        return f"{suspect} of {recordings}: {percent(suspect / recordings)}"

    rows = [[study, cell(first[study]), cell(later.get(study))] for study in _SOUND]
    rows.append(["All", total(first), total(later)])
    return table(["Set", "First batch", "After 3 subjects"], rows)


def _first_batch(study, spoil):
    """For the first recording of some subjects: the effort, and whether it is suspect."""
    source = public(study)
    names = subjects_of(study)[:_SPOILT_SUBJECTS]
    recordings = [source.recording(source.recordings([name])[0]) for name in names]
    changed = [(replace(x, streams=tuple(spoil(x.streams))), None) for x in recordings]
    with project_with(scratch() / "p", *changed) as project:
        suspect = {entry["recording"] for entry in pipeline.next_batch(project)["suspect"]}
        efforts = [pipeline.score(project, source, subjects=[name])["effort"] for name in names]
    return [(effort, x.name in suspect) for effort, x in zip(efforts, recordings, strict=True)]


def _outcomes(studies, spoil, sound):
    named = right = silent = 0
    for study in studies:
        for (effort, is_suspect), (usual, _) in zip(
            _first_batch(study, spoil), sound[study], strict=True
        ):
            if is_suspect:
                named += 1
            elif effort <= usual + _STILL_RIGHT:
                right += 1
            else:
                silent += 1
                print("silent", study, effort, usual, flush=True)
    return named, right, silent


@benchmark
def spoilt_recordings():
    rows = []
    for faults, studies in (
        (spoilt.OF_IMUS, ("voisard", "ensink", "geronimo")),
        (spoilt.OF_INSOLES, ("miyuzn", "marpino", "gaitpdb")),
    ):
        sound = {study: _first_batch(study, list) for study in studies}
        for fault, spoil in faults.items():
            print(fault, flush=True)
            rows.append([fault, *_outcomes(studies, spoil, sound)])
    totals = [sum(row[column] for row in rows) for column in (1, 2, 3)]
    return table(["Fault", "Suspect", "Right", "Wrong and silent"], [*rows, ["All", *totals]])
