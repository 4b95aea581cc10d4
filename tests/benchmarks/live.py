"""Live recognition: its latency, its memory over a day, and its counts."""

import asyncio
import json
import subprocess
import time
from collections import Counter
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np
from support import COMMAND, SCHEMA

from benchmarks.recordings import public, scratch
from benchmarks.tables import benchmark, in_own_process, percent, table, timed
from stridemark import pipeline
from stridemark.datasets.ble.codec import Packet, encode
from stridemark.datasets.ble.profile import load_profile
from stridemark.datasets.ble.timing import Timekeeper
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.chains.trained import TrainedChain
from stridemark.pipeline.streaming.recogniser import Recogniser, Rules
from stridemark.pipeline.streaming.recorder import RecordingTarget
from stridemark.pipeline.streaming.session import Controls, Session

PAPER = load_profile("chapron-9")
EXERCISES = ("squat", "lunge", "step_down", "sit_to_stand")


@cache
def chain_files(without):
    project, folder = public("liara"), scratch()
    others = [subject for subject in project.subjects() if subject != without]
    for task in ("daily", "exercises"):
        options = {"subjects": others, "tasks": [task], "within_labels": True}
        pipeline.train_chain(project, f"chapron-{task}", out=folder / task, **options)
    return folder


def chains_in(folder):
    return {task: TrainedChain.read(folder / task) for task in ("daily", "exercises")}


def clips_of(subject):
    project, clips = public("liara"), {}
    for name in project.recordings([subject]):
        [stream] = project.recording(name).streams
        for x in project.labels(name, "activity"):
            rows = slice(stream.index_at(x.start_s - 1e-3), stream.index_at(x.end_s))
            clips.setdefault(x.name, []).append(stream.values[rows])
    return clips


def routine():
    clips = clips_of("sA")
    return np.concatenate(
        [*clips["walk"], *clips["switch"][:2], *clips["squat"][:5], *clips["seated"]]
    )


@benchmark
def latency():
    from fake_bluez import Device, FakeBluez, private_bus
    from sklearn.ensemble import RandomForestClassifier
    from websockets.sync.client import connect

    folder, values = chain_files("sA"), routine()
    device = Device(1, PAPER, [(i / 60, encode(PAPER, row[None])) for i, row in enumerate(values)])
    options = ["--chain", folder / "daily", "--exercises", folder / "exercises", "--recording", "r"]
    command = [*COMMAND, "live", folder / "p", "--device", "band1", "--port", "0", *options]
    with private_bus(scratch()) as address:
        fake = FakeBluez(address, [device])
        pipes = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.DEVNULL,
            "stderr": subprocess.PIPE,
        }
        with (
            subprocess.Popen(
                [*command, "--duration", str(len(values) / 60)], text=True, **pipes
            ) as process,
            connect(process.stderr.readline().split()[-1], proxy=None) as client,
        ):
            heard = [(time.monotonic(), json.loads(text)) for text in client]
        fake.close()
    with ProjectStore(folder / "p") as project:
        [stream] = project.recording("r").streams
    results = [(at, message) for at, message in heard if message["type"] == "result"]
    delays = [at - device.sent[stream.index_at(m["end_s"] - 0.5 / 60) - 1] for at, m in results]
    x = np.random.default_rng(0).normal(size=(700, 105))
    forest = RandomForestClassifier(100).fit(x, x[:, :6].argmax(axis=1))
    peer = np.median([timed(lambda: forest.predict(x[:1]))[0] for _ in range(30)])
    return table(
        ["Results", "Median", "Slowest", "Median against the peer"],
        [
            [
                len(delays),
                f"{1000 * np.median(delays):.0f} ms",
                f"{1000 * max(delays):.0f} ms",
                f"{np.median(delays) / peer:.1f}×",
            ]
        ],
    )


class Day:
    """A feed that sends half a second at a time, and notes the memory each hour."""

    def __init__(self, values):
        self.channels, self._values, self._now, self.memory_mb = (
            {"wrist": PAPER.channels},
            values,
            0.0,
            [],
        )

    def clock(self):
        return self._now

    def status(self):
        return []

    async def run(self, deliver):
        keeper = Timekeeper(PAPER)
        for step in count(1):
            self._now, rows = step / 2, np.arange(30 * step - 30, 30 * step) % len(self._values)
            for batch in keeper.stamp(Packet(self._values[rows], None), self._now):
                deliver("wrist", batch)
            await asyncio.sleep(0)
            if step % 7200 == 0:
                self.memory_mb.append(
                    int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6
                )


def _day(folder):
    ProjectStore.create(folder / "day").close()
    feed = Day(np.load(folder / "routine.npy"))
    session = Session(
        feed, RecordingTarget(folder / "day", "r", "s", ""), SCHEMA, Controls(24 * 3600 + 1)
    )
    session.recognise(chains_in(folder), Rules())
    return asyncio.run(session.run(pipeline.Progress())), feed.memory_mb


@benchmark
def day():
    np.save(chain_files("sA") / "routine.npy", routine())
    summary, memory = in_own_process(_day, chain_files("sA"))
    hours = (1, 6, 12, 24)
    return table(
        ["Results", "Changes of mode", *(f"Memory at {hour} h" for hour in hours)],
        [
            [
                f"{summary['results']:,}",
                f"{summary['switches']:,}",
                *(f"{memory[hour - 1]:.0f} MB" for hour in hours),
            ]
        ],
    )


def _exercising(chains, clips, parts, pause_s):
    """The recogniser after a switch gesture and some parts, held in its exercise mode."""
    results, start = [], 0.0
    recogniser = Recogniser(
        chains,
        {"wrist": PAPER.channels},
        "",
        SCHEMA,
        Rules(patience=10**6),
        lambda r, _: results.append(r),
    )
    for part, pause in [
        *((clip, 1) for clip in clips["switch"][:1]),
        *((part, pause_s) for part in parts),
    ]:
        for first in range(0, len(part), 30):
            rows = np.arange(first, min(first + 30, len(part)))
            recogniser.push("wrist", (start + rows / 60, part[rows]))
        start += len(part) / 60 + pause
    recogniser.finish()
    return sum(recogniser.repetitions.values()), [
        r["rejected"] for r in results if r["mode"] == "exercises"
    ]


@benchmark
def repeating():
    errors, rejected = {1: [], 0: []}, {}
    for subject in public("liara").subjects():
        chains, clips = chains_in(chain_files(subject)), clips_of(subject)
        for name in EXERCISES:
            for pause_s, own in errors.items():
                counted, said = _exercising(chains, clips, clips[name], pause_s)
                own.append(abs(counted - len(clips[name])))
                rejected.setdefault("exercises", Counter()).update(said)
        for name in ("seated", "walk", "run"):
            rejected.setdefault(name, Counter()).update(
                _exercising(chains, clips, clips[name], 0)[1]
            )
    rows = [
        [f"Mean error of a count of ten, {name}", f"{np.mean(errors[pause_s]):.2f}"]
        for pause_s, name in ((1, "separate"), (0, "joined"))
    ]
    rows += [
        [f"Rejected: {name}", percent(own[True] / own.total())] for name, own in rejected.items()
    ]
    return table(["Work", "Measured"], rows)
