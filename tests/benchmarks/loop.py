"""The loop as a lab goes round it, by the public commands alone: `import`, `next` and `score`.

Importing a subject's reference labels stands in for reviewing that subject.
"""

import shutil
import time
from functools import cache
from statistics import fmean

import pandas as pd
from matplotlib.figure import Figure
from support import DATA, ROOT
from threadpoolctl import threadpool_limits

from benchmarks.first_batch import UNSOUND
from benchmarks.recordings import scratch
from benchmarks.tables import benchmark, table
from stridemark import pipeline

STUDIES = ("miyuzn", "marpino", "voisard", "ensink", "sanchez", "truong")
REVIEWED = (0, 1, 3, 6)
STARTS = 3
_MOST_LATER = 14
_SAME_DATA = {("sanchez", "s09")}
"""It repeats s04."""
_SHIFT_S = 0.06


def subjects_of(study):
    names = sorted(set(pd.read_csv(DATA / study / "recordings.csv")["subject"]))
    return [name for name in names if (study, name) not in UNSOUND | _SAME_DATA]


def order_of(study, start):
    """Who is reviewed in turn, and who comes later. Each start begins a third further on."""
    names = subjects_of(study)
    first = start * len(names) // STARTS
    names = names[first:] + names[:first]
    most = max(count for count in REVIEWED if count <= len(names) - 3)
    return names[:most], names[most : most + _MOST_LATER]


@cache
def shifted_study(study):
    """A copy in which every label is later, as another lab's convention might have it."""
    folder = shutil.copytree(DATA / study, scratch() / study)
    for file in (folder / "labels").glob("*.tsv"):
        labels = pd.read_csv(file, sep="\t")
        labels["onset"] = (labels["onset"] + _SHIFT_S).round(6)
        file.chmod(0o644)
        labels.to_csv(file, sep="\t", index=False)
    return folder


def effort_on(project, folder, later):
    """That of the batch that `next` would give these subjects now."""
    copy = shutil.copytree(project, scratch() / "p")
    pipeline.next_batch(copy, batch=len(later), subjects=later)
    effort = pipeline.score(copy, folder, subjects=later)["effort"]
    shutil.rmtree(copy)
    return effort


@cache
def curve(study, start, shifted=False):
    """The effort on the same later subjects, by how many others have been reviewed."""
    folder = shifted_study(study) if shifted else DATA / study
    reviewers, later = order_of(study, start)
    project = scratch() / "p"
    pipeline.import_data(project, folder, labels=False, subjects=reviewers + later)
    counts = [count for count in REVIEWED if count <= len(reviewers)]
    efforts = {}
    for count, next_count in zip(counts, [*counts[1:], None], strict=True):
        if next_count is None:
            efforts[count] = effort_on(project, folder, later)
            break
        batch = reviewers[count:next_count]
        pipeline.next_batch(project, batch=len(batch), subjects=batch)
        efforts[count] = effort_on(project, folder, later)
        pipeline.import_data(project, folder, subjects=batch)
    print(study, start, "shifted" if shifted else "", efforts, flush=True)
    return efforts


def _mean_and_range(efforts):
    low, mean, high = (100 * figure for figure in (min(efforts), fmean(efforts), max(efforts)))
    return f"{mean:.1f} % ({low:.1f} to {high:.1f})"


def _cells(curves):
    return [
        _mean_and_range([efforts[count] for efforts in curves]) if count in curves[0] else ""
        for count in REVIEWED
    ]


def _worst_rise(curves):
    """By how many points any later batch was worse than its first."""
    rises = [efforts[count] - efforts[0] for efforts in curves for count in efforts if count]
    return f"{100 * max(rises):+.1f}"


def draw_curves(path):
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    sensors = {"miyuzn": "insoles and IMUs", "marpino": "insoles and IMUs"}
    for plot, study in zip(figure.subplots(2, 3, sharex=True).flat, STUDIES, strict=True):
        curves = pd.DataFrame([curve(study, start) for start in range(STARTS)]) * 100
        plot.plot(curves.columns, curves.T, color="#0072B2", alpha=0.3, linewidth=1)
        plot.plot(curves.columns, curves.mean(), "o-", color="#0072B2")
        plot.set_title(f"{study}: {sensors.get(study, 'IMUs alone')}", fontsize=10)
        plot.set(ylim=(0, max(10, 1.1 * curves.max(axis=None))), xticks=REVIEWED)
        plot.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("Subjects reviewed", fontsize=10)
    figure.supylabel("Effort on later subjects (%)", fontsize=10)
    figure.savefig(path, dpi=110)


@benchmark
def loop():
    rows = []
    for study in STUDIES:
        curves = [curve(study, start) for start in range(STARTS)]
        rows.append([study, *_cells(curves), _worst_rise(curves)])
    draw_curves(ROOT / "docs" / "images" / "loop.png")
    headings = ["First batch", "After 1 subject", "After 3", "After 6"]
    return table(["Set", *headings, "Worst, less its first batch"], rows)


@benchmark
def another_convention():
    rows = []
    for study in ("miyuzn", "marpino"):
        usual = [curve(study, start) for start in range(STARTS)]
        shifted = [curve(study, start, shifted=True) for start in range(STARTS)]
        gap = max(ours[1] - theirs[1] for ours, theirs in zip(shifted, usual, strict=True))
        rows.append([study, *_cells(shifted), f"{100 * gap:+.1f}"])
    headings = ["First batch", "After 1 subject", "After 3", "After 6"]
    return table(["Set", *headings, "After 1, worst, less unshifted"], rows)


def _cpu_s(command, *arguments, **options):
    with threadpool_limits(1):
        start = time.process_time()
        command(*arguments, **options)
        return time.process_time() - start


def _training_and_choosing_s(study, count):
    """What `next` takes beyond `train` and `suggest` is put down to choosing."""
    reviewers, later = order_of(study, 0)
    project = scratch() / "p"
    pipeline.import_data(project, DATA / study, subjects=reviewers[:count])
    pipeline.import_data(project, DATA / study, subjects=later[:1], labels=False)
    copy = shutil.copytree(project, scratch() / "p")
    next_s = _cpu_s(pipeline.next_batch, project)
    training_s = _cpu_s(pipeline.train, copy)
    suggesting_s = _cpu_s(pipeline.suggest, copy, "hhmm", subjects=later[:1])
    return training_s, next_s - training_s - suggesting_s


@benchmark
def choosing():
    _training_and_choosing_s("marpino", 3)  # To warm up.
    rows = []
    for study in ("miyuzn", "marpino", "voisard", "truong"):
        for count in (3, 6):
            training_s, choosing_s = _training_and_choosing_s(study, count)
            times = [f"{training_s:.1f} s", f"{choosing_s:.1f} s"]
            rows.append([study, count, *times, f"{choosing_s / training_s:.2f}×"])
    return table(["Set", "Reviewed", "Training", "Choosing", "Ratio"], rows)
