"""What the text and JSON exports mean, and what people add to them."""

import json

import numpy as np
import pytest
from device_files import FILES, TIMES, UNIX_S, WAVE, rows, zipped

from stridemark import pipeline
from stridemark.datasets import DeviceFile, Project, StridemarkError
from stridemark.datasets.formats.devices.registry import read_trials
from stridemark.datasets.markers.names import foot_markers

TEXTS = [kind for kind, (_, content, _) in FILES.items() if isinstance(content, str)]
TABLES = [kind for kind in TEXTS if not FILES[kind][0].endswith(".json")]


@pytest.fixture
def read(tmp_path):
    """Gives a file's trial, and its notes as one text."""

    def read_file(content, name="a.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        notes = []
        [trial] = read_trials(DeviceFile(path, note=notes.append))
        return trial, " ".join(notes)

    return read_file


def names(trial):
    return [stream.name for stream in trial.streams]


def units(stream):
    return {channel.name: channel.unit for channel in stream.channels}


@pytest.mark.parametrize("title", ["Ann's second visit\n\n", "sep=,\n"])
@pytest.mark.parametrize("kind", TABLES)
def test_a_title_changes_nothing(read, kind, title):
    name, content, _ = FILES[kind]
    plain, _ = read(content, name)
    titled, _ = read(title + content, name)
    assert (titled.device, titled.labels, names(titled)) == (
        plain.device,
        plain.labels,
        names(plain),
    )
    for ours, theirs in zip(titled.streams, plain.streams, strict=True):
        assert ours.channels == theirs.channels
        assert np.array_equal(ours.timestamps, theirs.timestamps)


@pytest.mark.parametrize("content", [FILES["vicon"][1], "time [s],a\n0,1\n1,2\n"])
def test_a_title_is_said(read, content):
    assert 'passed over "Ann\'s walk"' in read("Ann's walk\n" + content)[1]


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("time [s],a\n", "{time},{v}"),
        ("time per frame [secs]: 0.02\ntime[secs]\t1\t2\n", "{time}\t{v}\t1"),
        ("endheader\ntime\ta\tb\n", "{time}\t{v}\t1"),
        ("X[s],S 1: EMG 1\n", "{time},{v}"),
        ("Time,Foot/Acceleration/X\ns,m/s^2\n", "{time},{v}"),
        ("type,name,frequency\nsignal,Force,50\n\ntime,value\n", "{time},{v}"),
        ("Time\tLeftBeltSpeed\n", "{time}\t{v}"),
    ],
)
def test_a_row_with_no_time_is_left_out_and_said(read, head, row):
    trial, notes = read(head + rows(lambda t, v: row.format(time="" if t == 0.6 else t, v=v)))
    assert trial.streams[0].timestamps == pytest.approx(np.delete(TIMES, 30))
    assert trial.streams[0].values[:, 0] == pytest.approx(np.delete(WAVE, 30))
    assert "left out 1 " in notes and "no time" in notes


def test_a_table_with_few_times_is_refused(read):
    with pytest.raises(StridemarkError, match="as in 49 of its 100 rows"):
        read("time [s],a\n" + rows(lambda t, v: f"{t if t <= 1 else ''},{v}"))


def test_a_remark_between_rows_is_said(read):
    trial, notes = read(
        "time [s],a\n" + rows(lambda t, v: f"{t},{v}").replace("\n1.0,", "\nPaused\n1.0,")
    )
    assert len(trial.streams[0].timestamps) == 100 and "'Paused' in line 52" in notes


@pytest.mark.parametrize(
    ("head", "separator"),
    [
        ("Sample rate: 80 Hz\ntime [s],a\n", ","),
        ("time per frame [secs]: 0.0125\tscanning rate [Hz]: 80\ntime[secs]\t1\n", "\t"),
        ("DataRate=80\nendheader\ntime\ta\n", "\t"),
        ("Label: S 1: EMG 1 Sampling frequency: 8.0e+001 Unit: V Domain\nX[s],S 1: EMG 1\n", ","),
        ("Application:,Trigno\nS\nEMG Time Series (s),EMG (mV)\n,80 Hz\n", ","),
        ("Sample Rate:,80,Hz\nTime,Foot/Acceleration/X\ns,m/s^2\n", ","),
        ("type,name,frequency\nsignal,Force,80\n\ntime,value\n", ","),
    ],
)
def test_a_stated_rate_that_the_times_contradict_is_said(read, head, separator):
    _, notes = read(head + rows(lambda t, v: f"{t}{separator}{v}"))
    assert "states 80 Hz, but its times give 50 Hz" in notes


@pytest.mark.parametrize("lead", [",", ",,"])
def test_vicon_without_sub_frames_keeps_its_rate_and_first_channel(read, lead):
    head = f"Devices\n300\n{lead}Plate #2 - Force,,\nFrame,Fx,Fy,Fz\n,N,N,N\n"
    trial, _ = read(head + "".join(f"{i // 3 + 1},4,0,{i}\n" for i in range(1, 30)))
    [plate] = trial.streams
    assert (plate.name, list(units(plate))) == ("plate_2", ["Fx", "Fy", "Fz"])
    assert plate.timestamps == pytest.approx(np.arange(1, 30) / 300)


def zebris(name, time_unit="s", ticks=1):
    head = f'type,name,time_units,frequency,units\nsignal,"{name}",{time_unit},50,N\n\ntime,value\n'
    return head + rows(lambda t, v: f"{t * ticks},{v}")


@pytest.mark.parametrize(
    ("name", "side"),
    [("LT Butterfly", ""), ("LT Butterfly, left", "left"), ("LT Butterfly, right", "right")],
)
def test_only_one_foots_zebris_curve_has_a_side(read, name, side):
    assert read(zebris(name))[0].streams[0].side == side


def test_a_zebris_curve_is_over_time_or_is_not_read(read):
    assert read(zebris("Force", "ms", 1000))[0].streams[0].timestamps == pytest.approx(TIMES)
    with pytest.raises(StridemarkError, match="over percent of the gait cycle"):
        read(zebris("LT Force", "%"))
    members = {"mean.csv": zebris("LT Force", "%"), "curve.csv": zebris("RT Force")}
    trial, notes = read(zipped(members), "a.zip")
    assert names(trial) == ["right_sensor"] and "mean.csv is a curve over percent" in notes


@pytest.mark.parametrize("form", ["ground_force{}_vy", "{}_ground_force_vy", "FP{}_force_vy"])
def test_opensims_plates_keep_their_numbers(read, form):
    head = f"endheader\ntime\t{form.format(4)}\t{form.format(1)}\n"
    assert names(read(head + rows(lambda t, v: f"{t}\t{v}\t1"))[0]) == ["plate_4", "plate_1"]


def test_trignos_markers_are_events_and_cost_no_sample(read):
    head = (
        "Application:, Trigno Discover\nAvanti (1)\nEMG Time Series (s), EMG (mV)\n, 50 Hz\n"
        ", 0.02 s, , Type, Name, Label, Time (s), , Pair\n"
    )
    marker = ", , General, E1, turn, 1.5, , "
    trial, _ = read(head + rows(lambda t, v: f"{t}, {v}" + marker * (t == 0)))
    assert trial.streams[0].values[:, 0] == pytest.approx(WAVE)
    assert [(label.name, label.start_s) for label in trial.labels] == [("turn", 1.5)]


def test_motion_analysiss_forces_are_plates_that_join_their_markers(read, tmp_path):
    trial, _ = read(FILES["cortex"][1], "walk.forces")
    assert trial.streams[1].columns("force") == trial.streams[0].columns("force")
    assert list(trial.streams[0].columns("force")) == [0, 1, 2]
    (tmp_path / "walk.trc").write_text(FILES["trc"][1])
    pipeline.import_data(tmp_path / "p", [tmp_path / "walk.trc", tmp_path / "walk.forces"])
    with Project(tmp_path / "p") as project:
        assert sorted(names(project.recording("walk"))) == ["markers", "plate_1", "plate_2"]


def test_dflows_markers_are_a_foots_with_gaps_where_they_are_held(read):
    heel = np.where(TIMES < 1, TIMES, 1 + np.maximum(TIMES - 1.4, 0) ** 2)
    heel[11:15] = heel[10]
    arrivals_s = 200 + TIMES + 0.002 * (-1) ** np.arange(100)
    points = [f"{name}.Pos{axis}" for name in ("LHEE", "LTOE") for axis in "XYZ"]
    lines = ["\t".join(["TimeStamp", "FrameNumber", *points, "FP2.ForY", "FP2.CopX", "Knee.Ang"])]
    for i in range(100):
        lines.append(f"{arrivals_s[i]}\t{i}\t{heel[i]}\t1\t1\t{i}\t1\t1\t700\t0.1\t5")
    trial, notes = read("\n".join(lines) + "\n")
    assert names(trial) == ["plate_2", "markers", "model"]
    assert list(trial.streams[0].columns("force")) == [0]
    foot = foot_markers(trial.streams, "left", {})
    assert (foot.heel.name, foot.toe.name) == ("LHEE", "LTOE")
    assert np.flatnonzero(np.isnan(foot.stream.values[:, 0])).tolist() == [11, 12, 13, 14]
    assert foot.stream.timestamps == pytest.approx(200 + TIMES, abs=2e-4)
    assert "4 positions" in notes and "evened out" in notes


def test_dflows_events_are_found_however_late_they_start(read):
    samples = "".join(f"{i / 100:.6f}\t1.000000\n" for i in range(6000))
    ending = "#\n# EVENT B - COUNT 1\n#\n60.000000\t1.000000\n# EVENT B occured 1 time\n"
    trial, _ = read("Time\tPitch\n" + samples + ending)
    assert [(label.name, label.start_s) for label in trial.labels] == [("B", 60)]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda packets: {"Meas": {"IMU6": packets}},
        lambda packets: {"data": [{"imu": packet} for packet in packets]},
        lambda packets: {"Samples": [{"MeasIMU6": packet} for packet in packets]},
    ],
)
def test_movesenses_packets_are_spread_but_not_over_a_gap(read, wrap):
    kept = np.delete(np.arange(100), np.s_[40:48])
    packets = []
    for numbers in kept.reshape(-1, 4).tolist():
        vectors = [{"x": number, "y": 0, "z": 1} for number in numbers]
        time_ms = (2**32 - 300 + 20 * numbers[0]) % 2**32
        packets.append({"Timestamp": time_ms, "ArrayAcc": vectors, "ArrayGyro": vectors})
    [stream] = read(json.dumps(wrap(packets)), "a.json")[0].streams
    assert stream.timestamps == pytest.approx(kept / 50)
    assert stream.values[:, 3] == pytest.approx(kept)
    assert (units(stream)["acc_x"], units(stream)["gyr_z"]) == ("m/s^2", "deg/s")


@pytest.mark.parametrize(
    ("name", "head", "ticks", "first"),
    [
        ("1_gyro_stream.csv", "timestamp,x,y,z", 1000, ("gyr_x", "deg/s")),
        ("a.csv", "Timestamp (ms),X: (m/s^2),Y: (m/s^2),Z: (m/s^2)", 1000, ("acc_x", "m/s^2")),
        ("MeasIMU6_Acc.csv", "Timestamp_ms,X,Y,Z,RelativeTime,0,UTC,0", 1000, ("acc_x", "m/s^2")),
        ("a.csv", "# device Movesense\n#unit s mV mV mV\nElapsed time,ECG,B,C", 1, ("ECG", "mV")),
    ],
)
def test_movesenses_tables(read, name, head, ticks, first):
    trial, _ = read(f"{head}\n" + rows(lambda t, v: f"{round(t * ticks, 3)},{v},0,9.8"), name)
    [stream] = trial.streams
    assert (trial.device, len(stream.channels)) == ("Movesense", 3)
    assert next(iter(units(stream).items())) == first
    assert stream.timestamps == pytest.approx(TIMES)


def test_a_column_of_samples_is_no_counter(read):
    trial, _ = read("Timestamp,Sample\n" + rows(lambda t, _: f"{UNIX_S + t},{np.sin(40 * t)}"))
    assert list(units(trial.streams[0])) == ["Sample"]


@pytest.mark.parametrize(
    ("name", "gravity", "unit"),
    [("WristMotion.csv", 1, "g"), ("WristMotion.csv", 9.8, "m/s^2"), ("Headphone.csv", 9.8, "g")],
)
def test_sensor_loggers_watch_shows_its_unit_by_its_gravity(read, name, gravity, unit):
    head = "time,seconds_elapsed,gravityX,gravityY,gravityZ,accelerationX\n"
    content = head + rows(lambda t, v: f"{round((UNIX_S + t) * 1e9)},{t},0,0,{gravity},{v}")
    assert units(read(content, name)[0].streams[0])["accelerationX"] == unit
    assert units(read(zipped({name: content}), "a.zip")[0].streams[0])["accelerationX"] == unit


def test_sensor_loggers_json_is_read_as_its_tables_are(read):
    def reading(sensor, elapsed_s, **values):
        time = str(UNIX_S * 10**9 + round(1e9 * elapsed_s))
        return {"sensor": sensor, "time": time, "seconds_elapsed": str(elapsed_s), **values}

    readings = [{"sensor": "Metadata", "version": "3"}, reading("Annotation", 0.6, text="turn")]
    for time_s, value in zip(TIMES, WAVE, strict=True):
        readings.append(reading("Gyroscope", time_s + 0.2, z="0", y="0", x=str(value)))
        readings.append(reading("TotalAcceleration", time_s + 0.1, z="9.8", y="0", x="0"))
    readings.append(reading("Network", 0, type="wifi"))
    trial, notes = read(json.dumps(readings), "walk.json")
    acceleration, gyroscope = trial.streams
    assert (units(acceleration)["x"], units(gyroscope)["x"]) == ("m/s^2", "rad/s")
    assert gyroscope.timestamps == pytest.approx(TIMES + 0.2, abs=1e-5)
    assert gyroscope.values[:, 2] == pytest.approx(WAVE)
    assert [(label.name, label.start_s) for label in trial.labels] == [("turn", 0.6)]
    assert "Network" in notes
