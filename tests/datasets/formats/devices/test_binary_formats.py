"""Times, axes, events and limits in the binary and container formats."""

import struct
from datetime import datetime, timedelta
from functools import reduce
from operator import xor

import h5py
import numpy as np
import pytest
import scipy.io
from c3d_files import DEC, INTEL, MIPS, write_walk
from device_files import UNIX_S, cwa, zipped

from stridemark import pipeline
from stridemark.datasets import DeviceFile
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.formats.c3d_events.parameters import Parameters, Record
from stridemark.datasets.formats.devices import hdf5, jitter, mat_size, trees
from stridemark.datasets.formats.devices.registry import read_trial


def read(path, content=None):
    """A file's trial, and its notes as one text."""
    if content is not None:
        path.write_bytes(content)
    notes = []
    return read_trial(DeviceFile(path, note=notes.append)), " ".join(notes)


def xdf(stamps, rate_hz):
    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    fields = "<name>foot</name><type>x</type><channel_count>1</channel_count>"
    fields += f"<nominal_srate>{rate_hz}</nominal_srate><channel_format>float32</channel_format>"
    samples = b"".join(struct.pack("<Bdf", 8, 500 + stamp, stamp) for stamp in stamps)
    return b"".join(
        [
            b"XDF:" + chunk(1, b"<info><version>1.0</version></info>"),
            chunk(2, struct.pack("<I", 1) + f"<info>{fields}</info>".encode()),
            chunk(3, struct.pack("<IBI", 1, 4, len(stamps)) + samples),
        ]
    )


@pytest.mark.parametrize("lost", [1, 20, 300])
def test_an_xdf_dropout_stays_a_gap(tmp_path, lost):
    times = np.delete(np.arange(2000) / 100, slice(800, 800 + lost))
    trial, notes = read(tmp_path / "walk.xdf", xdf(times, 100))
    assert trial.streams[0].timestamps == pytest.approx(times, abs=1e-5)
    assert f"gaps: 7.99 to {8 + lost / 100:.2f} s" in notes
    assert "states" not in notes


def test_an_xdf_rate_that_the_stamps_contradict_is_noted(tmp_path):
    _, notes = read(tmp_path / "walk.xdf", xdf(np.arange(500) / 80, 100))
    assert "states 100 Hz, but its times give 80 Hz" in notes


def test_bursts_and_a_stall_are_evened_out_and_lost_packets_are_not():
    times = np.arange(6000) / 100
    delays = np.random.default_rng(0).uniform(0, 0.01, 600)
    stamps = np.repeat(times[9::10] + delays, 10)
    stamps[1000:1100] = stamps[1100]
    lost = slice(3000, 3030)
    evened, dropouts = jitter.evened(np.delete(stamps, lost), 100)
    assert dropouts == [3000]
    assert np.ptp(evened - np.delete(times, lost)) < 0.025


def geneactiv(page_starts_s, rate_hz=50):
    lines = ["Device Identity", "Device Type:GENEActiv", "", "Configuration Info"]
    lines += [f"Measurement Frequency:{rate_hz} Hz", "", "Calibration Data"]
    for axis in "xyz":
        lines += [f"{axis} gain:25600", f"{axis} offset:0"]
    lines += ["Volts:300", "Lux:800", "", "Memory Status", f"Number of Pages:{len(page_starts_s)}"]
    lines += [""] * (59 - len(lines))
    for number, start_s in enumerate(page_starts_s):
        start = datetime(2020, 1, 1) + timedelta(seconds=start_s)
        lines += ["Recorded Data", "Device Unique Serial Code:1", f"Sequence Number:{number}"]
        lines += [f"Page Time:{start:%Y-%m-%d %H:%M:%S}:{start.microsecond // 1000:03}"]
        lines += ["Unassigned:", "Temperature:21.5", "Battery voltage:4.1"]
        lines += ["Device Status:Recording", f"Measurement Frequency:{rate_hz}"]
        lines += ["000000100000" * 300]
    return "\r\n".join([*lines, ""]).encode()


@pytest.mark.parametrize("starts_s", [(0.5, 7, 13), (0, 6.5, 12, 18.5), (0.5, 6, 12)])
def test_geneactivs_half_seconds_do_not_change_its_rate(tmp_path, starts_s):
    trial, notes = read(tmp_path / "week.bin", geneactiv(starts_s))
    assert trial.streams[0].timestamps == pytest.approx(np.arange(300 * len(starts_s)) / 50)
    assert "states" not in notes


def test_blank_lines_after_geneactivs_last_page_are_no_damage(tmp_path):
    trial, notes = read(tmp_path / "week.bin", geneactiv((0, 6)) + b"\r\n  \r\n")
    assert len(trial.streams[0].timestamps) == 600
    assert "damaged" not in notes


def test_geneactivs_pages_overrule_a_rate_that_they_contradict(tmp_path):
    trial, notes = read(tmp_path / "week.bin", geneactiv(np.arange(9) * 6.5))
    assert trial.streams[0].timestamps[::300] == pytest.approx(np.arange(9) * 6.5)
    assert "states 50 Hz" in notes


def test_a_loggers_gap_after_a_long_even_stretch_stays_a_gap(tmp_path):
    starts_s = np.delete(np.arange(40) * 6.0, 30)
    trial, _ = read(tmp_path / "week.bin", geneactiv(starts_s))
    assert trial.streams[0].timestamps[::300] == pytest.approx(starts_s)
    whole = cwa(40, 1.6)
    trial, _ = read(tmp_path / "week.cwa", whole[: 512 * 32] + whole[512 * 33 :])
    assert trial.streams[0].timestamps[::80] == pytest.approx(np.delete(np.arange(40) * 1.6, 30))


def gt3x(serial, firmware, rate_hz=30):
    """30 samples a second of x = 0.5, y = 1 and z = 0.25 g."""
    log = b""
    for second in range(3):
        payload = bytes.fromhex("100080040" * 30)
        record = struct.pack("<BBIH", 0x1E, 0, UNIX_S + second, len(payload)) + payload
        log += record + bytes([reduce(xor, record) ^ 0xFF])
    about = f"Serial Number: {serial}\r\nFirmware: {firmware}\r\nSample Rate: {rate_hz}\r\n"
    return zipped({"info.txt": about, "log.bin": log})


@pytest.mark.parametrize(
    ("serial", "firmware", "is_turned"),
    [("MOS2", "1.6.0", True), ("MOS2", "1.6.1", False), ("TAS1", "1.6.0", False)],
)
def test_one_firmwares_axes_are_turned_back(tmp_path, serial, firmware, is_turned):
    trial, notes = read(tmp_path / "week.gt3x", gt3x(serial, firmware))
    assert trial.streams[0].values[0].tolist() == ([1, -0.5, 0.25] if is_turned else [0.5, 1, 0.25])
    assert ("turned back" in notes) == is_turned


def test_a_gt3x_record_holds_a_second_whatever_rate_is_stated(tmp_path):
    trial, notes = read(tmp_path / "week.gt3x", gt3x("MOS2", "1.9.2", 100))
    assert trial.streams[0].timestamps == pytest.approx(np.arange(90) / 30)
    assert "states 100 Hz" in notes


def test_mobilise_ds_events_count_samples_from_one(tmp_path):
    unit = {
        "Timestamp": UNIX_S + np.arange(200) / 100,
        "Acc": np.ones((200, 3)),
        "Fs": {"Acc": 100},
    }
    bout = {"InitialContact_Event": [0.01, 1.0], "InitialContact_LeftRight": ["Left", "Left"]}
    standards = {"INDIP": {"Fs": 100, "MicroWB": bout}}
    trial = {"StartDateTime": "today", "SU": {"LowerBack": unit}, "Standards": standards}
    scipy.io.savemat(tmp_path / "data.mat", {"data": {"Test1": trial}})
    trial, _ = read(tmp_path / "data.mat")
    assert [label.start_s for label in trial.labels] == [0, 0.99]


@pytest.mark.parametrize("marks_s", [(), (1.5,), (0.5, 1, 1.5)])
def test_an_opals_annotations_are_events(tmp_path, marks_s):
    rows = [(round(1e6 * (UNIX_S + mark_s)), 0, b"Turn") for mark_s in marks_s]
    with h5py.File(tmp_path / "opal.h5", "w") as root:
        sensor = root.create_group("Sensors/17")
        sensor["Time"] = UNIX_S * 10**6 + 10_000 * np.arange(200, dtype="u8")
        sensor["Accelerometer"] = np.tile([0, 0, 9.81], (200, 1))
        sensor.create_group("Configuration").attrs.update({"Label 0": "Lumbar", "Sample Rate": 128})
        fields = [("Time", "u8"), ("Sensor ID", "u4"), ("Annotation", "S64")]
        root["Annotations"] = np.array([*rows, (0, 0, b"Unset")], fields)
    trial, notes = read(tmp_path / "opal.h5")
    assert len(trial.streams) == 1
    assert [(x.name, x.start_s) for x in trial.labels] == [("Turn", mark_s) for mark_s in marks_s]
    assert "far from its samples: 'Unset'" in notes
    assert "states 128 Hz, but its times give 100 Hz" in notes


@pytest.mark.parametrize("name", ["study.h5", "study.mat"])
def test_a_file_of_many_trials_is_searched_once(tmp_path, monkeypatch, name):
    trials = {f"trial{number}": {"fs": 100.0, "force": np.arange(50.0)} for number in range(5)}
    scipy.io.savemat(tmp_path / "study.mat", trials)
    with h5py.File(tmp_path / "study.h5", "w") as root:
        for trial, arrays in trials.items():
            root.create_group(trial).update(arrays)
    searches = []
    by_trial = trees.by_trial
    monkeypatch.setattr(trees, "by_trial", lambda sensors: searches.append(1) or by_trial(sensors))
    pipeline.import_data(tmp_path / "p", tmp_path / name)
    assert len(searches) == 1


@pytest.mark.parametrize("compressed", [True, False])
@pytest.mark.parametrize("holder", ["struct", "cell", "bytes"])
def test_what_a_mat_file_nests_counts_towards_its_limit(tmp_path, monkeypatch, holder, compressed):
    def saved(count):
        cell = np.empty(2, object)
        cell[:] = [np.zeros(count // 2), np.zeros(count // 2)]
        values = {"struct": {"a": np.zeros(count)}, "cell": cell, "bytes": np.zeros(count, "u1")}
        variables = {"imu": {"inner": values[holder]}}
        scipy.io.savemat(tmp_path / "s.mat", variables, do_compression=compressed)
        return tmp_path / "s.mat"

    monkeypatch.setattr(mat_size, "MOST_WORKBOOK_BYTES", 800_000)
    mat_size.check(saved(99_000))
    with pytest.raises(StridemarkError, match="more than 800,000 bytes"):
        read(saved(101_000))


@pytest.mark.parametrize("kind", [[("acc", "i1", (900,))], [("note", "S9000")], ("f8", (900,))])
def test_an_hdf5_elements_width_counts_towards_its_limit(tmp_path, monkeypatch, kind):
    with h5py.File(tmp_path / "wide.h5", "w") as root:
        root.create_dataset("table", (1000,), np.dtype(kind))
    monkeypatch.setattr(hdf5, "MOST_WHOLE_BYTES", 5_000_000)
    with pytest.raises(StridemarkError, match="bytes once unpacked"):
        read(tmp_path / "wide.h5")


def test_deep_nesting_is_refused_as_such(tmp_path):
    with h5py.File(tmp_path / "deep.h5", "w") as root:
        root.create_group("g/" * 110)
    nested = reduce(lambda inner, _: {"g": inner}, range(110), 1.0)
    scipy.io.savemat(tmp_path / "deep.mat", nested)
    for name in ("deep.h5", "deep.mat"):
        with pytest.raises(StridemarkError, match="100 levels"):
            read(tmp_path / name)


EVENTS = [("Left", "Foot Strike", 1.0), ("Left", "Foot Off", 1.7), ("Left", "Foot Strike", 2.1)]
QUIRKS = ["padded names", "twice", "analog count", "subframes", "points", "channels", "analog rate"]
QUIRKS += ["too few blocks"]


def with_quirk(content, quirk):
    """A C3D file as a careless program writes it, and what a note should say of it."""
    if quirk == "too few blocks":
        return content[:514] + b"\0" + content[515:], ""
    parameters = Parameters(content)
    processor = parameters.processor
    header = bytearray(content[:512])
    note = "disagree on what a frame holds"
    if quirk == "padded names":
        parameters.records = [
            Record(r.group, r.raw_name + b" ", r.body) for r in parameters.records
        ]
        note = ""
    elif quirk == "twice":
        parameters.records += [parameters.get("EVENT", name) for name in ("USED", "TIMES")]
        rate = parameters.get("POINT", "RATE")
        parameters.records.append(rate.holding(4, [], processor.float_bytes(60)))
        note = "gives POINT:RATE more than once"
    elif quirk == "channels":
        parameters.put("ANALOG", "USED", 2, [], processor.word(16))
    elif quirk == "analog rate":
        parameters.put("ANALOG", "RATE", 4, [], processor.float_bytes(1000))
        note = "states 1000 Hz, but its times give 50 Hz"
    else:
        place = {"points": 2, "analog count": 4, "subframes": 18}[quirk]
        header[place : place + 2] = processor.word(7)
        note = "" if quirk == "subframes" else note
    return parameters.file_with(bytes(header)), note


@pytest.mark.parametrize("processor", [INTEL, DEC, MIPS])
@pytest.mark.parametrize("quirk", QUIRKS)
def test_a_c3d_file_that_contradicts_itself_is_read(tmp_path, quirk, processor):
    path = write_walk(tmp_path / "walk.c3d", EVENTS, processor=processor)
    sound, _ = read(path)
    content, note = with_quirk(path.read_bytes(), quirk)
    trial, notes = read(path, content)
    assert note in notes
    assert trial.labels == sound.labels
    for stream, expected in zip(trial.streams, sound.streams, strict=True):
        assert np.array_equal(stream.values, expected.values)
        assert np.array_equal(stream.timestamps, expected.timestamps)


@pytest.mark.parametrize("quirk", ["too few blocks", "twice", "analog count"])
def test_such_a_c3d_file_is_exported_with_one_list_of_events(tmp_path, quirk):
    path = write_walk(tmp_path / "walk.c3d", EVENTS)
    original, _ = read(path, with_quirk(path.read_bytes(), quirk)[0])
    pipeline.import_data(tmp_path / "p", path)
    pipeline.export(tmp_path / "p", tmp_path / "out", format="c3d")
    copy = tmp_path / "out" / "walk.c3d"
    assert read(copy)[0].labels == original.labels
    assert len(Parameters(copy.read_bytes()).every("EVENT", "TIMES")) == 1
