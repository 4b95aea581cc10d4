"""How long a person waits for each command, beside a peer in the same run."""

import shutil
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
from outside import BIN, running, wait_for
from pyarrow import parquet
from support import DATA, project_with
from threadpoolctl import threadpool_limits

from benchmarks.peers import gaitmap_swings
from benchmarks.recordings import public, scratch
from benchmarks.scale import SESSION
from benchmarks.tables import benchmark, table, timed
from stridemark import pipeline
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.datasets.store.importing.recordings import add_recording

_TURNS, _REPEATS = 3, 4


def _unlabelled_and_model(study, trained_on=5):
    folder = scratch()
    pipeline.import_data(folder / "p", DATA / study)
    pipeline.train(
        folder / "p", subjects=public(study).subjects()[:trained_on], out=folder / "model"
    )
    pipeline.import_data(folder / "bare", DATA / study, labels=False)
    return folder / "bare", folder / "model"


def _cpu_to_suggest(bare, model):
    """With no model, it is a first batch."""
    copy = shutil.copytree(bare, scratch() / "p")
    with threadpool_limits(1):
        start = time.process_time()
        if model is None:
            pipeline.next_batch(copy, batch=100)
        else:
            pipeline.suggest(copy, model=model)
        return time.process_time() - start


@benchmark
def against_gaitmap():
    rows = []
    for study in ("voisard", "miyuzn"):
        bare, model = _unlabelled_and_model(study, trained_on=3)
        first, trained, theirs = [], [], []
        for _ in range(_TURNS):
            first += [_cpu_to_suggest(bare, None) for _ in range(1 + _REPEATS)][1:]
            trained += [_cpu_to_suggest(bare, model) for _ in range(1 + _REPEATS)][1:]
            theirs += gaitmap_swings(public(study), 1 + _REPEATS)["seconds"][1:]
        minutes = 2 * pipeline.status(public(study))["duration_s"] / 60
        peer_s = np.median(theirs)
        ours = [f"{s:.2f} s, {s / peer_s:.2f}×" for s in (np.median(first), np.median(trained))]
        rows.append([study, f"{minutes:.0f}", f"{peer_s:.2f} s", *ours])
    headings = ["Set", "Minutes of one foot", "gaitmap", "First batch", "A model of three subjects"]
    return table(headings, rows)


def _process(*command):
    return timed(lambda: subprocess.run(command, check=True, capture_output=True))[0]


@benchmark
def starting():
    bare, model = _unlabelled_and_model("voisard")
    command = (BIN / "stridemark", "suggest", bare, "--model", model, "--subjects")
    libraries = (sys.executable, "-c", "import numba, scipy.ndimage, typer")
    pairs = [
        (_process(*command, s), _process(*libraries)) for s in public("voisard").subjects()[5:]
    ]
    our_s, peer_s = np.median(pairs[1:], axis=0)
    rows = [["`suggest`, one subject of voisard", our_s, peer_s]]

    def to_the_window(*command):
        start = time.perf_counter()
        with running(scratch(), "stridemark", *command) as person:
            wait_for(lambda: person.screen().std() > 20)
            return time.perf_counter() - start

    pairs = [(to_the_window("demo"), to_the_window("open", bare)) for _ in range(4)]
    rows.append(["`demo`, to the window", *np.median(pairs[1:], axis=0)])
    return table(
        ["Command", "Time", "Peer", "Ratio"],
        [[name, f"{a:.1f} s", f"{b:.1f} s", f"{a / b:.1f}×"] for name, a, b in rows],
    )


@benchmark
def exporting():
    folder = scratch()
    with project_with(folder / "p") as project:
        for number in range(1, 5):
            recording, truth = simulate_subject(number, protocol=SESSION, body=True)
            for name in (f"s{number}-{copy}" for copy in range(20)):
                add_recording(project, replace(recording, name=name, subject=name), truth)
        hours = pipeline.status(project)["duration_s"] / 3600
        our_s, _ = timed(lambda: pipeline.export(project, folder / "out", format="benchmark"))
    peer_s = 0.0
    for file in (folder / "out").rglob("*.parquet"):
        read = parquet.read_table(file)
        peer_s += timed(lambda read=read: parquet.write_table(read, folder / "peer.parquet"))[0]
    shutil.rmtree(folder)
    row = [f"{hours:.0f} h", f"{peer_s:.0f} s", f"{our_s:.0f} s", f"{our_s / peer_s:.1f}×"]
    return table(["Data", "`pyarrow.parquet.write_table`", "Export", "Ratio"], [row])
