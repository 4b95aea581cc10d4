"""The real bleak against a fake BlueZ."""

import json
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import COMMAND, DATA, cli, cli_json, limbs, plain, refused

from stridemark import pipeline
from stridemark.datasets import Recording, Stream
from stridemark.datasets.ble.codec import Decoder, encode
from stridemark.datasets.ble.profile import load_profile
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.chains import trained

pytestmark = [pytest.mark.ble, pytest.mark.skipif(sys.platform != "linux", reason="needs D-Bus")]
PAPER = load_profile("chapron-9")


@pytest.fixture
def bus(tmp_path_factory):
    from fake_bluez import private_bus

    with private_bus(tmp_path_factory.mktemp("bus")) as address:
        yield address


@pytest.fixture
def bluez(bus):
    from fake_bluez import Device, FakeBluez

    def start(*devices, adapter=True):
        made = [Device(i, *(d if isinstance(d, tuple) else [d])) for i, d in enumerate(devices, 1)]
        fake = FakeBluez(bus, made, adapter)
        stack.callback(fake.close)
        return fake

    with ExitStack() as stack:
        yield start


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def more(device, count):
    goal = len(device.sent) + count
    until(lambda: len(device.sent) >= goal)


@contextmanager
def recorder(path, *options):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [*COMMAND, "record", path, "--recording", "r", "--json", *options]
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process, keys="q"):
    out, errors = process.communicate(keys, 60)
    assert process.returncode == 0 and "Traceback" not in errors, errors
    return json.loads(out), errors


def samples(path):
    """Each stream's times, and the numbers that its samples carry."""
    with ProjectStore(path) as project:
        return [
            (s.times, np.round(s.values[:, 3] * 10).astype(int))
            for s in project.recording("r").streams
        ]


def test_four_devices_at_60_hz_lose_nothing_and_share_a_clock(bluez, tmp_path):
    names = ["chapron-9", "chapron-6", "struct-int16", "uart-text"]
    fake = bluez(*map(load_profile, names))
    options = [f"--device=s{i}=band{i}@{name}" for i, name in enumerate(names, 1)]
    with recorder(tmp_path / "p", *options, "--tasks", "sit,stand", "--event", "f=fall") as process:
        for key in "2f1 0":
            more(fake.devices[3], 60)
            print(key, end="", file=process.stdin, flush=True)
        more(fake.devices[3], 30)
        process.send_signal(signal.SIGINT)
        summary, log = finish(process, "")
    assert [(d["lost"], d["malformed"], d["battery"]) for d in summary["devices"]] == [
        (0, 0, 87)
    ] * 4
    assert "0.0 % lost, battery 87 %" in log
    with ProjectStore(tmp_path / "p") as project:
        streams = {stream.name: stream for stream in project.recording("r").streams}
        assert [x.name for x in project.labels("r", "events")] == ["fall", "mark"]
        (start, middle, first), (same, end, second) = plain(project.labels("r", "task"))
    assert (first, second, same) == ("stand", "sit", middle) and start < middle < end
    offsets = []
    for device in fake.devices:
        stream = streams[f"s{device.number}"]
        count = len(stream.times)
        assert np.round(stream.values[:, 3] * 10).tolist() == list(range(count))
        assert len(device.sent) - 2 <= count and stream.rate_hz == pytest.approx(60, abs=1.5)
        offsets.append(np.median(stream.times - device.sent[:count]))
    assert np.ptp(offsets) < 0.05


def test_twenty_dropped_links_leave_gaps_and_no_open_files(bluez, tmp_path):
    fake, files = bluez(PAPER), []
    [device] = fake.devices
    with recorder(tmp_path / "p", "--device", device.address.lower()) as process:
        more(device, 90)
        for index in range(20):
            fake.drop(device, forget=index % 5 == 0)
            more(device, 12)
            links = [
                link.readlink().name
                for link in Path(f"/proc/{process.pid}/fd").iterdir()
                if link.exists()
            ]
            files.append(sum(name.startswith("socket") for name in links))
        summary, _ = finish(process)
    assert summary["devices"][0]["reconnections"] == 20 and files[-1] <= max(files[:3])
    [(times, numbers)] = samples(tmp_path / "p")
    skips = np.diff(numbers) > 1
    assert (
        (np.diff(numbers) > 0).all() and skips.sum() == 20 and len(numbers) >= len(device.sent) - 22
    )
    assert np.median(np.diff(times)[skips]) > 0.08


def test_recording_goes_on_after_bluez_has_died(bluez, tmp_path):
    fake = bluez(PAPER)
    with recorder(tmp_path / "p", "--device", "band1") as process:
        more(fake.devices[0], 60)
        fake.die()
        next(line for line in process.stderr if "BlueZ is not running" in line)
        fake.start()
        more(fake.devices[0], 60)
        finish(process)
    [(times, numbers)] = samples(tmp_path / "p")
    [gap] = np.flatnonzero(np.diff(numbers) > 1)
    assert np.diff(times)[gap] == pytest.approx(np.diff(numbers)[gap] / 60, abs=0.5)


def test_a_killed_recorder_loses_at_most_a_second(bluez, tmp_path):
    [device] = bluez(PAPER).devices
    with recorder(tmp_path / "p", "--device", "band1") as process:
        more(device, 30)
        print("1", file=process.stdin, flush=True)
        more(device, 170)
        sent = len(device.sent)
    [(_, numbers)] = samples(tmp_path / "p")
    assert numbers.tolist() == list(range(len(numbers))) and len(numbers) >= sent - 60
    assert cli_json("export", tmp_path / "p", tmp_path / "out")["labels"] == 1


def test_start_up_writes_are_sent_and_malformed_packets_counted(bluez, tmp_path):
    (tmp_path / "mine.toml").write_text(
        "extends = 'chapron-6'\ncharacteristic = 'fff1'\nwrites = [{characteristic = 'fff2', hex = "
        "'01 ff'}]"
    )
    profile = load_profile(tmp_path / "mine.toml")
    good = encode(profile, np.ones((1, 6)))
    fake = bluez((profile, [(i / 60, good[: 11 - (i % 10 == 5)]) for i in range(50)]))
    options = ("--profile", tmp_path / "mine.toml", "--scan-time", 0.3, "--duration", 2.5)
    [device] = cli_json("record", tmp_path / "p", *options)["devices"]
    assert (device["samples"], device["malformed"], fake.devices[0].written) == (
        45,
        5,
        [b"\x01\xff"],
    )


def test_each_thing_that_can_be_missing_has_its_own_message(bus, bluez, tmp_path, monkeypatch):
    def said(*options):
        return refused("record", tmp_path / "p", "--scan-time", 0.3, *options)

    with monkeypatch.context() as patch:
        patch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/none")
        assert "no system D-Bus" in said()
    assert "BlueZ is not running" in said()
    for adapter, message in (
        (None, "no Bluetooth adapter"),
        (False, "adapter is off"),
        (True, "No device was found"),
    ):
        fake = bluez(adapter=adapter)
        assert message in said()
        fake.die()
    assert not (tmp_path / "p").exists()
    bluez(PAPER, PAPER)
    assert [d["name"] for d in cli_json("record", "--scan", "--scan-time", 0.3)["devices"]] == [
        "band1",
        "band2",
    ]
    assert "no single device" in said()
    assert "no characteristic 6e400003" in said("--device", "band1@uart-text")
    assert "expects 11 bytes, and the device sends 16 bytes" in said("--device", "band1@chapron-6")


@pytest.mark.real_data
def test_a_liara_subject_gives_the_offline_predictions_and_switches_both_ways(bluez, tmp_path):
    path = tmp_path / "p"
    cli("import", path, DATA / "liara")
    with ProjectStore(path) as project:
        others = ",".join(project.subjects()[1:])
        for task in ("daily", "exercises"):
            cli(
                "chain",
                "train",
                path,
                f"chapron-{task}",
                "--tasks",
                task,
                "--subjects",
                others,
                "--within-labels",
            )
        chains = {task: trained.find(project, f"chapron-{task}") for task in ("daily", "exercises")}
        clips = {}
        for name in project.recordings(project.subjects()[:1]):
            [stream] = project.recording(name).streams
            for x in project.labels(name, "activity"):
                clips.setdefault(x.name, []).append(
                    stream.values[stream.index_at(x.start_s - 1e-3) : stream.index_at(x.end_s)]
                )
    walk, seated = (np.concatenate(clips[name]) for name in ("walk", "seated"))
    parts = [
        walk,
        *clips["sitting_down"],
        clips["switch"][0],
        *clips["squat"],
        *clips["lunge"],
        seated,
        *clips["run"],
    ]
    ticks = np.concatenate([np.arange(len(p)) for p in parts]) + np.repeat(
        np.cumsum([0, *(len(p) + 60 for p in parts[:-1])]), [*map(len, parts)]
    )
    (tmp_path / "counted.toml").write_text(
        "extends = 'chapron-9'\nheader = [{type = 'u16', role = 'sample_counter'}]"
    )
    profile = load_profile(tmp_path / "counted.toml")
    packets = [
        encode(profile, row[None], int(t))
        for row, t in zip(np.concatenate(parts), ticks, strict=True)
    ]
    bluez((profile, [(i / 2000, packet) for i, packet in enumerate(packets)]))
    messages, keys = [], queue.SimpleQueue()

    def listen(message):
        messages.append(message)
        if message["type"] == "status" and message["devices"][0]["samples"] == len(packets):
            keys.put("q")

    timer = threading.Timer(120, keys.put, "q")
    timer.start()
    summary = pipeline.live(
        path, ["band1"], profile=profile.name, recording="r", port=None, keys=keys, listener=listen
    )
    timer.cancel()
    results = [m for m in messages if m["type"] == "result"]
    turns = [i for i, m in enumerate(results) if m["mode"] != m["next_mode"]]
    assert [results[i]["next_mode"] for i in turns] == ["exercises", "daily"]
    counted = [summary["repetitions"][name] for name in ("squat", "lunge")]
    assert counted == pytest.approx([10, 10], abs=1)  # The fit varies with libraries' versions.
    assert summary["seconds"]["run"] > 20
    quantised = np.concatenate([Decoder(profile).decode(packet)[0].values for packet in packets])
    with ProjectStore(path) as project:
        [stream] = project.recording("r").streams
        assert {"walk", "squat", "run"} <= {x.name for x in project.labels("r", "activity")}
    assert (stream.values == quantised).all()
    cuts = [0, *(stream.index_at(results[i]["end_s"] - 1e-3) for i in turns), len(ticks)]
    offline = []
    for mode, a, b in zip(("daily", "exercises", "daily"), cuts, cuts[1:], strict=False):
        part = Stream("wrist", ticks[a:b] / 60, quantised[a:b], profile.channels)
        found = chains[mode].predict(
            limbs(replace(Recording("r", "s", "", ()), streams=(part,)))[0]
        )
        offline += zip(found.names, found.confidence.round(3), strict=True)
    assert [(m["label"], m["confidence"]) for m in results] == offline
