"""The whole loop on a simulated study of the paper's size, and on a tenth of it."""

import shutil
import time

import numpy as np
import pandas as pd
from support import virtual_screen

from benchmarks.recordings import scratch
from benchmarks.tables import benchmark, in_own_process, peak_memory_gb, table, timed
from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.formats.study.writer import write_study
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.simulator.protocol import PROTOCOL
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.datasets.store.project_store import ProjectStore

SIZES = (8, 80)
SESSION = (*PROTOCOL * 5, ("walking", "walk", 380), ("walking", "rest", 3), *PROTOCOL * 5)


def _measured(work):
    seconds, result = timed(work)
    return seconds, peak_memory_gb(), result


def _import(folder):
    return _measured(lambda: pipeline.import_data(folder / "p", folder / "study"))


def _suggest(path, model, jobs=1):
    return _measured(lambda: pipeline.suggest(path, model=model, jobs=jobs))


def _suggest_in_two(path, model):
    return _suggest(path, model, 2)


def _replay(folder):
    count = len(pipeline.status(folder / "p")["subjects"])
    return _measured(lambda: pipeline.replay(folder / "p", first=count // 2, batch=count // 4))


def _export(folder):
    return _measured(lambda: pipeline.export(folder / "p", folder / "out", format="benchmark"))


def _status(path):
    return _measured(lambda: pipeline.status(path)["duration_s"])


def _open(path):
    virtual_screen()
    start = time.perf_counter()
    from driver import window

    with window(path):
        return time.perf_counter() - start, peak_memory_gb(), None


def _unlabelled(source, path):
    """A copy that shares the signals, with only the tasks known."""
    shutil.copytree(source, path, ignore=shutil.ignore_patterns("signals", "backups"))
    (path / "signals").symlink_to(source / "signals")
    with ProjectStore(path) as project:
        for name in ("labels", "spans"):
            project.database.run(f"DELETE FROM {name} WHERE track != 'task'")
    return path


def _steps(count, model):
    folder = scratch()
    subjects = (simulate_subject(n, protocol=SESSION, body=True) for n in range(1, count + 1))
    write_study(folder / "study", subjects, SchemaFile.gait(), print)
    found = {"Import": in_own_process(_import, folder)}
    shutil.rmtree(folder / "study")
    if not model.exists():
        pipeline.train(folder / "p", subjects=["sim01", "sim02"], out=model)
    for name, step in (("Suggest", _suggest), ("Suggest, `--jobs 2`", _suggest_in_two)):
        worked = _unlabelled(folder / "p", folder / step.__name__)
        found[name] = in_own_process(step, worked, model)
    with ProjectStore(worked) as project:
        for name in project.recordings()[:-1]:
            Editor(project, name).mark_reviewed(*project.recording(name).span)
        pipeline.status(project)
    found["Replay"] = in_own_process(_replay, folder)
    found["Export as a benchmark"] = in_own_process(_export, folder)
    for name, step in (("`status`", _status), ("Open the viewer", _open)):
        found[name] = sorted((in_own_process(step, worked) for _ in range(3)), key=lambda r: r[0])[
            1
        ]

    cycles = len(pd.read_parquet(folder / "out" / "cycles.parquet"))
    shutil.rmtree(folder)
    print(count, {name: np.round(each[:2], 2).tolist() for name, each in found.items()}, flush=True)
    return found, f"{count} subjects, {found['`status`'][2] / 3600:.0f} h, {cycles:,} cycles"


@benchmark
def cohort():
    model = scratch() / "model"
    (small, small_size), (large, large_size) = (_steps(count, model) for count in SIZES)
    rows = [
        [
            name,
            *(
                f"{each[name][0]:.{2 if each[name][0] < 5 else 0}f} s, {each[name][1]:.2f} GB"
                for each in (small, large)
            ),
            f"{large[name][0] / small[name][0]:.1f}×",
        ]
        for name in small
    ]
    gain = large["Suggest"][0] / large["Suggest, `--jobs 2`"][0]
    return (
        table(["Step", small_size, large_size, "Time ratio"], rows)
        + f"\n\nTwo workers suggest {gain:.2f} times as fast as one."
    )
