"""What a lab gets with nothing reviewed, through `import` and `next`, with no settings."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache

import numpy as np
from matplotlib.figure import Figure
from support import ROOT, labels_by, limbs, project_with

from benchmarks.accuracy import per_sample
from benchmarks.peers import gaitmap_swings
from benchmarks.recordings import moticon_errors, public, scratch
from benchmarks.tables import benchmark, percent, table
from stridemark import pipeline
from stridemark.datasets.labels import Label
from stridemark.datasets.progress import SILENT
from stridemark.models.dtw.search import SimilarRanges
from stridemark.models.edges.engine import PressureEdges
from stridemark.pipeline.limbs import subject_limbs
from stridemark.pipeline.loop.replay import score_predictions, scoreboard_of

UNSOUND = {("miyuzn", "s09")}
"""Its reference lacks most of its strides, though they are marked as reviewed."""
REFERENCES = {
    "moissenet": "force plates",
    **dict.fromkeys(("miyuzn", "marpino", "gaitpdb"), "a rule on the insoles"),
    **dict.fromkeys(("voisard", "truong"), "the authors' labels"),
    **dict.fromkeys(("gaitmap", "pyshoe", "geronimo"), "a rule on markers"),
    "ensink": "a rule on the IMUs",
    "sanchez": "the authors' insole",
}
OTHER_LABS = ("gaitmap", "ensink", "pyshoe", "geronimo")


def unlabelled(study, *, insoles=True, reviewed=(), task=None):
    """A new project with a study's signals, and the labels of some subjects."""
    source = public(study)

    def recordings():
        for row in source.rows():
            recording = source.recording(row.name)
            streams = [s for s in recording.streams if insoles or not s.columns("pressure")]
            own = replace(
                recording, streams=tuple(streams), task=row.task if task is None else task
            )
            yield own, source.annotation(row.name) if row.subject in reviewed else None

    return project_with(scratch() / "p", *recordings())


def suggested(project, reviewed=()):
    others = [name for name in project.subjects() if name not in reviewed]
    return {name: project.labels(name) for name in project.recordings(others)}


@cache
def first(study, insoles=True, reviewed=(), task=None):
    with unlabelled(study, insoles=insoles, reviewed=reviewed, task=task) as project:
        pipeline.next_batch(project, batch=100)
        return suggested(project, reviewed)


def sound(study, predictions):
    owner = {row.name: (study, row.subject) for row in public(study).rows()}
    return {name: labels for name, labels in predictions.items() if owner[name] not in UNSOUND}


def efforts(study, predictions):
    kept = sound(study, predictions)
    return [percent(score_predictions(public(study), kept, ms)["effort"]) for ms in (50, 100)]


def worn(stream, random, dead):
    """Each sensor drifts up to 60 N and back at a pace of its own; 5 % is lost in threes."""
    count, sensors = stream.values.shape
    turns = np.linspace(0, 1, count)[:, None] * random.uniform(0.3, 6, sensors)
    values = stream.values + 30 * (1 + np.sin(2 * np.pi * (turns + random.random(sensors))))
    if dead:
        values[:, random.integers(sensors)] = 0
    keep = np.repeat(random.random(count // 3 + 1) > 0.05, 3)[:count]
    return replace(stream, timestamps=stream.timestamps[keep], values=values[keep])


def when_worn(project, dead):
    random, predictions = np.random.default_rng(0), {}
    for name in project.recordings():
        recording = project.recording(name)
        streams = tuple(worn(stream, random, dead) for stream in recording.streams)
        predictions[name] = labels_by(PressureEdges(), limbs(replace(recording, streams=streams)))
    return predictions


def self_trained(study):
    with unlabelled(study, insoles=False) as project:
        pipeline.suggest(project, "starter", settings={"self_training": True})
        return suggested(project)


def _by_gaitmap():
    return {
        name: [Label(track, *span, "swing") for track, own in tracks.items() for span in own]
        for name, tracks in gaitmap_swings(public("voisard"))["swings"].items()
    }


@benchmark
def first_batch():
    works = [
        ("moissenet", "markers", first("moissenet")),
        ("miyuzn", "insoles and IMUs", first("miyuzn")),
        ("marpino", "insoles and IMUs", first("marpino")),
        ("gaitpdb", "insoles", first("gaitpdb")),
        *((study, "IMUs", first(study)) for study in ("voisard", *OTHER_LABS)),
        ("marpino", "IMUs alone", first("marpino", False)),
        ("miyuzn", "IMUs alone", first("miyuzn", False)),
        *((study, "IMUs", first(study)) for study in ("sanchez", "truong")),
    ]
    rows = []
    by_person = {}
    for study, sensors, found in works:
        people = score_predictions(public(study), sound(study, found), 50)["subjects"].values()
        each = [100 * person["effort"] for person in people if person["effort"] is not None]
        by_person[f"{study}: {sensors}"] = each
        at_50, at_100 = efforts(study, found)
        spread = f" ({min(each):.0f} to {max(each):.0f})" if len(each) > 1 else ""
        rows.append([study, sensors, len(each), REFERENCES[study], at_50 + spread, at_100])
    draw_people(ROOT / "docs" / "images" / "first-batch.png", by_person)
    return table(["Set", "From", "People", "Reference", "Effort, 50 ms", "100 ms"], rows)


def draw_people(path, by_person):
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    plot = figure.subplots()
    for row, each in enumerate(by_person.values()):
        jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(each))
        plot.plot(each, row + jitter, "o", color="#0072B2", alpha=0.4, markersize=4, clip_on=False)
        plot.plot(np.mean(each), row, "|", color="#D55E00", markersize=16, markeredgewidth=2.5)
    plot.set_xscale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
    plot.set(
        xlim=(0, 220), xticks=[0, 1, 5, 10, 25, 50, 100, 200], ylim=(len(by_person) - 0.5, -0.5)
    )
    plot.set_yticks(range(len(by_person)), by_person)
    plot.set_xlabel("Effort on the first batch (%): each person, and the mean")
    plot.grid(axis="x", alpha=0.3)
    plot.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


@benchmark
def first_batch_beside():
    works = [
        ("gaitpdb", "insoles, with drift and 5 % loss", when_worn(public("gaitpdb"), False)),
        ("gaitpdb", "with a dead sensor too", when_worn(public("gaitpdb"), True)),
        ("voisard", "IMUs, by gaitmap", _by_gaitmap()),
    ]
    rows = [[study, sensors, *efforts(study, found)] for study, sensors, found in works]
    return table(["Set", "From", "Effort, 50 ms", "100 ms"], rows)


@benchmark
def self_training():
    rows = []
    for study in ("voisard", "miyuzn", *OTHER_LABS):
        without, _ = efforts(study, first(study, False))
        with_it, _ = efforts(study, self_trained(study))
        rows.append([study, without, with_it])
    return table(["Set", "Without", "With"], rows)


@benchmark
def first_confidence():
    rows = []
    for study in ("marpino", "miyuzn", "voisard"):
        board = scoreboard_of(public(study), sound(study, first(study)), 50)
        sure, wrong = np.array(
            [*board.confidences["left.phase"], *board.confidences["right.phase"]]
        ).T
        found = {x["reviewed"]: x["errors_found"] for x in board.result()["review_curve"]}
        rows.append([study, *map(percent, (found[0.2], sure.mean(), 1 - wrong.mean()))])
    return table(["Set", "Errors in the least confident 20 %", "Mean confidence", "Right"], rows)


@benchmark
def moticon():
    def cell(errors_s):
        ms = 1000 * errors_s
        return f"{ms.mean():+.0f} ms ({ms.min():+.0f} to {ms.max():+.0f})" if len(ms) else ""

    files = ("text_export.txt", "230927_102114.txt", "230927_102137.txt")
    rows = [[f"`{file}`", *map(cell, moticon_errors(file))] for file in files]
    return table(["Export", "Toe-offs", "Initial contacts"], rows)


@benchmark
def after_one_subject():
    names = public("miyuzn").subjects()[:6]
    found = [efforts("miyuzn", first("miyuzn", False, (name,))) for name in names]
    rows = [[f"{ms} ms", *own] for ms, own in zip((50, 100), zip(*found, strict=True), strict=True)]
    return table(["Reviewed", *names], rows)


def commonest(project, recording, label, track="activity"):
    times = np.linspace(*label.span, 50)
    return Counter(per_sample(project.labels(recording, track), track, times)).most_common(1)[0][0]


def right_matches(study, examples=5):
    """For each class, the share of the ten best matches of some of its ranges that are of it."""
    project, ranges = public(study), defaultdict(list)
    everyone = [subject_limbs(project, name, blind=True) for name in project.subjects()]
    for limb in (limb for own in everyone for limb in own):
        for x in project.labels(limb.recording.name, limb.track("activity")):
            where = ":".join(filter(None, (limb.recording.name, limb.side)))
            ranges[x.name] += [f"{where}:{x.start_s}-{x.end_s}"] * (x.duration_s > 1)
    shares, random = defaultdict(list), np.random.default_rng(0)
    for name, own in ranges.items():
        for like in random.choice(own, min(examples, len(own)), replace=False):
            engine = SimilarRanges(like, count=10).prepare(everyone, everyone, SILENT)
            shares[name] += [
                commonest(project, each.limb.recording.name, x, each.limb.track("activity")) == name
                for limbs_ in everyone
                for each in engine.suggest(limbs_)
                for x in each.labels
            ]
    return {name: float(np.mean(own)) for name, own in shares.items()}


def named_clusters():
    """The share of hapt's labelled time that is right once twelve clusters are named."""
    truth = public("hapt")
    with unlabelled("hapt") as project:
        pipeline.suggest(project, "kmeans", settings={"clusters": 12})

        def pairs(track):
            for name in project.recordings():
                times = project.recording(name).streams[0].times[::10]
                ours = per_sample(project.labels(name, track), track, times)
                theirs = per_sample(truth.labels(name, "activity"), "activity", times)
                yield from (pair for pair in zip(ours, theirs, strict=True) if pair[1])

        majority = {
            ours: name for (ours, name), _ in reversed(Counter(pairs("cluster")).most_common())
        }
        for cluster in filter(None, majority):
            pipeline.name_cluster(project, cluster, majority[cluster])
        return np.mean([ours == theirs for ours, theirs in pairs("activity")])


@benchmark
def search_and_clusters():
    shares = right_matches("hapt")
    changes = [share for name, share in shares.items() if "_to_" in name]
    steady = [share for name, share in shares.items() if "_to_" not in name]
    rows = [
        ["`dtw`: matches of the example's class, mean of 12 classes", np.mean(changes + steady)],
        ["The six postures and gaits", np.mean(steady)],
        ["The six transitions", np.mean(changes)],
        ["`kmeans`: labelled time that is right", named_clusters()],
    ]
    return table(["Work", "Measured"], [[work, percent(share)] for work, share in rows])
