"""Live recognition by replay, with no radio."""

import asyncio
import json
import queue
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from support import SCHEMA, cli, follow, limbs, plain, project_with, refused
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from stridemark import pipeline
from stridemark.datasets import Channel
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.chains import Chain, trained
from stridemark.pipeline.streaming.recorder import RecordingTarget
from stridemark.pipeline.streaming.repetitions import repetitions
from stridemark.pipeline.streaming.session import Controls, Session

DAY = (("daily", "rest", 8), ("daily", "walk", 12), ("daily", "jump", 6))
GYM = (("gym", "run", 15), ("gym", "jog", 15))
MIXED = (DAY[1], ("daily", "jump", 3), GYM[0], ("daily", "rest", 20), DAY[1])


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("live") / "p"
    recording, _ = simulate_subject(1, protocol=MIXED)
    foot = recording.streams[0]
    keep = np.ones(len(foot.times), dtype=bool)
    keep[[700, 701, *range(9000, 9300), *range(9600, 9900)]] = False
    foot = replace(foot, timestamps=foot.timestamps[keep], values=foot.values[keep])
    reviewed = (simulate_subject(number, protocol=DAY + GYM) for number in (1, 2, 3))
    project_with(path, *reviewed, (replace(recording, name="new", streams=(foot,)), None)).close()
    for name, task in (
        ("chapron-daily", "daily"),
        ("chapron-exercises", "gym"),
        ("default", None),
        ("hip-rehab", None),
    ):
        chain = Chain.load(name)
        chain = chain.with_component("source", Chain.load("default").nodes["source"].component)
        pipeline.train_chain(path, chain, tasks=task, within_labels=True)
    return path


@pytest.fixture
def lab(original, tmp_path):
    return shutil.copytree(original, tmp_path / "p")


@pytest.mark.parametrize("name", ["chapron-daily", "default", "hip-rehab"])
def test_a_replay_gives_the_offline_answers_through_losses_and_gaps(lab, name):
    messages = []
    pipeline.live(lab, chain=name, replay="new", speed=0, port=None, listener=messages.append)
    with ProjectStore(lab) as project:
        offline = trained.find(project, name).predict(limbs(project.recording("new"))[0])
        stored = plain(project.labels("new", "left.activity"))
        assert project.undo("new") and not project.labels("new")
    assert [m["label"] for m in messages[:-1]] == offline.names.tolist()
    assert [[m["start_s"], m["end_s"]] for m in messages[:-1]] == offline.cases.spans.tolist()
    expected = plain(trained.labels_of(offline, "left.activity"))
    assert [x[::2] for x in stored] == [x[::2] for x in expected]
    assert sum(messages[-1]["seconds"].values()) == pytest.approx(
        sum(b - a for a, b, _ in stored), abs=0.05
    )


def test_a_gesture_turns_to_exercises_and_stillness_turns_back(lab, tmp_path):
    pulse = tmp_path / "pulse.toml"
    pulse.write_text("extends = 'uart-text'\nfields = [{name = 'pulse'}]")
    done = cli("live", lab, "--replay", "new", "--speed", 0, "--switch", "jump", "--no-server")
    lines = done.stdout.splitlines()
    there, back = (i for i, line in enumerate(lines) if "→" in line)
    assert "jump" in lines[there] and "run" in lines[there + 2] and "Repetitions" in done.stdout
    assert (
        all("rejected" in line for line in lines[back - 2 : back + 1]) and "→ daily" in lines[back]
    )
    assert "Choose a --switch from: jump, rest, walk" in refused("live", lab, "--replay", "new")
    assert "no trained chain 'none'" in refused("live", lab, "--chain", "none")
    assert "no channel acc_x" in refused("live", lab, "--chain", "default", "--profile", pulse)


@pytest.mark.parametrize(("period_s", "count"), [(1.5, 12), (4.0, 5), (5.6, 1)])
def test_repetitions_follow_the_movements_own_period(period_s, count):
    turns = np.arange(round(50 * period_s * count)) / 50 / period_s * 2 * np.pi
    values = np.column_stack([np.sin(turns), np.sin(2 * turns), np.cos(turns) ** 3])
    values += np.random.default_rng(0).normal(0, 0.2, values.shape)
    assert repetitions(values, 50, period_s * count, 6.0) == count


def test_results_go_out_on_loopback_but_not_to_pages_from_elsewhere(lab):
    notes, keys = queue.SimpleQueue(), queue.SimpleQueue()
    progress = pipeline.Progress()
    progress.note = notes.put
    options = {
        "chain": "chapron-daily",
        "replay": "new",
        "speed": 2,
        "port": 0,
        "origins": ["https://lab.example"],
    }
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(pipeline.live, lab, **options, keys=keys, progress=progress)
        try:
            address = notes.get(timeout=60).split()[-1]
            assert address.startswith("ws://127.0.0.1:")
            for origin in ("https://evil.example", "http://localhost.evil.example", "null"):
                with pytest.raises(InvalidStatus, match="403"):
                    connect(address, origin=origin, proxy=None)
            for origin in (None, "http://localhost:3000", "https://lab.example"):
                with connect(address, origin=origin, proxy=None) as client:
                    assert json.loads(client.recv(30))["type"] == "result"
            assert "another --port" in refused(
                "live",
                lab,
                "--chain",
                "default",
                "--replay",
                "new",
                "--port",
                address.split(":")[-1],
            )
        finally:
            keys.put("q")
        assert running.result()["results"] >= 3


def test_live_needs_neither_qt_nor_the_heavy_libraries(lab):
    code = (
        "import sys; from stridemark.annotator.cli import main\n"
        "try: main()\n"
        "finally: assert not {'PySide6', 'napari', 'numba', 'sklearn', 'av', 'pandas', 'pyarrow'} "
        "& sys.modules.keys()"
    )
    options = ["live", lab, "--chain", "default", "--replay", "new", "--speed", "0", "--no-server"]
    assert (
        subprocess.run(
            [sys.executable, "-P", "-c", code, *options], stdin=subprocess.DEVNULL
        ).returncode
        == 0
    )


class Typist:
    """A feed of one second, during which the schema is broken and keys are pressed."""

    channels = {"wrist": (Channel("acc_x", "acceleration", "g"),)}  # noqa: RUF012

    def __init__(self, meanwhile, has_begun):
        self.meanwhile, self.has_begun, self.now_s = meanwhile, has_begun, 0.0

    def clock(self):
        return self.now_s

    def status(self):
        return []

    async def run(self, deliver):
        for step in range(10):
            deliver("wrist", (step / 10 + np.arange(10) / 100, np.ones((10, 1))))
            self.now_s += 0.1
            await asyncio.sleep(0.15)
            async with asyncio.timeout(30):
                while step == 1 and not self.has_begun():
                    await asyncio.sleep(0.05)
            self.meanwhile(step)


@pytest.mark.parametrize("harm", ["typo", "typo, mended", "deleted", "locked"])
def test_a_recording_outlasts_a_broken_schema_and_a_locked_store(tmp_path, monkeypatch, harm):
    monkeypatch.setattr("stridemark.pipeline.streaming.recorder._LABELS_EVERY_S", 0.1)
    monkeypatch.setattr("stridemark.datasets.store.database._WAIT_FOR_LOCK_S", 0.05)
    ProjectStore.create(path := tmp_path / "p").close()
    file, controls, notes = path / "stridemark.toml", Controls(events={"f": "fall"}), []
    text, other = file.read_text(), sqlite3.connect(path / "labels.sqlite", isolation_level=None)

    def meanwhile(step):
        if step == 1 and harm == "locked":
            other.execute("BEGIN EXCLUSIVE")
        elif step == 1:
            file.unlink() if harm == "deleted" else file.write_text(text + "\ntrip = {")
        elif step == 3:
            controls.keys.put("f")
        elif step == 7:
            other.close()
            harm == "typo, mended" and file.write_text(text)

    progress = pipeline.Progress()
    progress.note = notes.append
    typist = Typist(meanwhile, has_begun=lambda: file.read_text("utf-8") != text)
    session = Session(typist, RecordingTarget(path, "r", "s", ""), SCHEMA, controls)
    assert asyncio.run(session.run(progress))["duration_s"] == 1
    assert "The recording goes on" in notes[0] and len(notes) <= 3
    if harm in ("typo", "deleted"):
        file.write_text(text)
        follow(notes[-1])
    with ProjectStore(path) as project:
        assert [x.name for x in project.labels("r")] == ["fall"] and pipeline.check(project)["ok"]
