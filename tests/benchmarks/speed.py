"""Speed and memory of the engines, on simulated signals."""

import itertools
import os
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
from device_files import cwa
from hmmlearn.hmm import GMMHMM
from support import limbs, project_with
from threadpoolctl import threadpool_limits

from benchmarks.recordings import long_recording, scratch
from benchmarks.tables import benchmark, best_of, in_own_process, peak_memory_gb, table, timed
from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.simulator.protocol import PROTOCOL
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.datasets.store.importing.recordings import add_recording
from stridemark.models.dtw.warping import best_matches
from stridemark.models.hhmm.decoding import FRAMES_AT_ONCE
from stridemark.models.hhmm.hierarchy import Hierarchy
from stridemark.models.hhmm.paper.mixtures import Mixtures
from stridemark.models.hhmm.paper.model import PaperModel
from stridemark.models.hhmm.viterbi import Graph, viterbi
from stridemark.models.preprocessing.scaling import read_comparable
from stridemark.pipeline.loop.adaptation import adopt, propose


@benchmark
def decoding():
    random = np.random.default_rng(0)
    units = [(f"a{i}", phase) for i in range(9) for phase in ("swing", "stance")]
    units += [("rest", ""), ("sit", "")]
    hierarchy = Hierarchy(units, random.dirichlet(np.ones(len(units)), len(units)), {})
    shape = (78, 4, 10)
    mixtures = Mixtures(
        random.dirichlet(np.ones(4), 78), random.normal(size=shape), random.uniform(0.3, 1.5, shape)
    )
    peer = GMMHMM(78, 4)
    peer.startprob_ = np.full(78, 1 / 78)
    peer.transmat_ = PaperModel(hierarchy, mixtures, np.full(78, 0.95), 200, 0.15).transitions()
    peer.weights_, peer.means_, peer.covars_ = mixtures.weights, mixtures.means, mixtures.variances
    features = peer.sample(20 * 60 * 200, random_state=0)[0]
    graph = Graph.from_matrix(peer.transmat_, peer.startprob_)

    def ours():
        starts = range(0, len(features), FRAMES_AT_ONCE)
        return viterbi(
            graph, (mixtures.log_likelihood(features[i : i + FRAMES_AT_ONCE]) for i in starts)
        )

    with threadpool_limits(1):
        our_s, path = best_of(ours, 1)
        peer_s, (_, expected) = best_of(lambda: peer.decode(features), 1)
    row = [
        f"{peer_s:.1f} s",
        f"{our_s:.2f} s",
        f"{peer_s / our_s:.0f}×",
        f"{(path != expected).sum()} of {len(path):,}",
    ]
    return table(["hmmlearn", "Stridemark", "Ratio", "Frames that differ"], [row])


@cache
def model_file(preset):
    """A model of all eight simulated activities."""
    folder = scratch()
    with project_with(folder / "p", simulate_subject(1), simulate_subject(2)) as project:
        pipeline.train(project, preset=preset, out=folder / "model")
    return folder / "model"


def measure_suggest(path, model):
    pipeline.suggest(path, subjects=["warm-up"], model=model)
    seconds, _ = timed(lambda: pipeline.suggest(path, subjects=["sim01"], model=model))
    return seconds, peak_memory_gb()


@benchmark
def suggesting():
    rows = []
    for hours in (1, 24):
        path, warm_up = (
            scratch() / "p",
            replace(long_recording(0.01), name="short", subject="warm-up"),
        )
        project_with(path, (warm_up, None), (long_recording(hours, feet=1), None)).close()
        copy = shutil.copytree(path, scratch() / "p")
        (paper_s, _), (seconds, memory) = (
            in_own_process(measure_suggest, folder, model_file(preset))
            for folder, preset in ((copy, "paper"), (path, "default"))
        )
        rows.append(
            [
                f"{hours} h",
                f"{seconds / hours:.1f} s",
                f"{seconds / paper_s:.1f}×",
                f"{memory:.2f} GB",
            ]
        )
    return table(["One foot", "Time an hour", "Against the paper preset", "Peak memory"], rows)


@benchmark
def adapting():
    with project_with(scratch() / "p", (long_recording(1 / 3), None)) as project:
        model = model_file("default")
        peer_s, _ = timed(lambda: pipeline.suggest(project, model=model))
        editor, times = Editor(project, "sim01-1"), []
        for first in range(0, 50, 10):
            for swing in [x for x in project.labels("sim01-1", "left.phase") if x.name == "swing"][
                first : first + 10
            ]:
                editor.move_boundary("left.phase", swing.end_s, swing.end_s + 0.06)
            times.append(
                timed(lambda: adopt(project, propose(project, "sim01-1", {"left"}, 0), (0, 12)))[0]
            )
    seconds = np.median(times)
    return table(
        ["Time", "Against suggesting both feet"],
        [[f"{seconds:.1f} s", f"{seconds / peer_s:.2f}×"]],
    )


@benchmark
def retraining():
    subjects = (simulate_subject(number, protocol=PROTOCOL * 14) for number in range(1, 81))
    with project_with(scratch() / "p") as project:
        for recording, truth in subjects:
            add_recording(project, replace(recording, streams=recording.streams[:2]), truth)
        hours = pipeline.status(project)["duration_s"] / 3600
        paper_s, seconds = (
            timed(lambda p=p: pipeline.train(project, preset=p))[0] for p in ("paper", "default")
        )
    row = [
        f"{hours:.0f} h of both feet",
        f"{seconds / 60:.1f} min",
        f"{seconds / paper_s:.1f}×",
    ]
    return table(["Data", "Time", "Against the paper preset"], [row])


@benchmark
def searching():
    from tslearn.metrics import dtw_subsequence_path

    series = read_comparable(limbs(simulate_subject(1, protocol=PROTOCOL * 14)[0]), 50)[0].values
    query = read_comparable(limbs(simulate_subject(2)[0]), 50)[0].values[400:500]

    def ours():
        return next(best_matches(query, series, np.ones(len(series), dtype=bool)))

    def peer():
        return dtw_subsequence_path(query, series)[0]

    (our_s, (_, start, end)), (peer_s, path) = best_of(ours), best_of(peer)
    same = "yes" if (start, end - 1) == (path[0][1], path[-1][1]) else "no"
    row = [
        f"{1000 * peer_s:.0f} ms",
        f"{1000 * our_s:.0f} ms",
        f"{peer_s / our_s:.1f}×",
        same,
    ]
    return table(["tslearn", "Stridemark", "Ratio", "Same best match"], [row])


def measure_import(project, file):
    from stridemark.pipeline import import_data

    return timed(lambda: import_data(project, file))[0], peak_memory_gb()


def measure_arrow(file):
    from pyarrow import csv

    return timed(lambda: csv.read_csv(file))[0], peak_memory_gb()


@benchmark
def importing():
    folder, random = scratch(), np.random.default_rng(0)
    names = [
        f"{kind}_{axis} [{unit}]"
        for kind, unit in (("acc", "g"), ("gyr", "deg/s"), ("mag", "uT"), ("other", ""))
        for axis in "xyz"
    ]
    rows = [",".join(f"{value:.6f}" for value in row) for row in random.normal(0, 20, (1000, 12))]
    with (folder / "big.csv").open("w") as file:
        file.write(",".join(["time [s]", *names]) + "\n")
        for block in itertools.takewhile(lambda _: file.tell() < 1e9, itertools.count()):
            file.write("".join(f"{block * 5 + i / 200:.3f},{row}\n" for i, row in enumerate(rows)))
        file.flush()
        os.fsync(file.fileno())
    peer_s, peer_gb = in_own_process(measure_arrow, folder / "big.csv")
    seconds, memory = in_own_process(measure_import, folder / "p", folder / "big.csv")
    shutil.rmtree(folder)
    row = [
        f"{peer_s:.1f} s, {peer_gb:.2f} GB",
        f"{seconds:.1f} s, {memory:.2f} GB",
        f"{seconds / peer_s:.1f}×",
    ]
    return table(["`pyarrow.csv.read_csv`", "Import", "Ratio"], [row])


def measure_actfast(file):
    import actfast

    return timed(lambda: actfast.read(file))[0], peak_memory_gb()


@benchmark
def a_week():
    folder = scratch()
    (folder / "week.cwa").write_bytes(cwa(7 * 86400 * 100 // 80, 1.6))
    peer = in_own_process(measure_actfast, folder / "week.cwa")
    seconds, memory = in_own_process(measure_import, folder / "p", folder / "week.cwa")
    row = [
        f"{seconds:.0f} s",
        f"{seconds / peer[0]:.1f}×",
        f"{memory:.2f} GB",
        f"{memory / peer[1]:.2f}×",
    ]
    return table(["Time", "Against the peer", "Peak memory", "Against the peer"], [row])
