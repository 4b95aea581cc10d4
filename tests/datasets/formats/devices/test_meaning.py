"""Tables whose sensors, times or quantities could be misread."""

import csv
import re

import numpy as np
import pytest
import scipy.io
from device_files import (
    ANNOTATIONS,
    E4_ACC,
    FILES,
    TIMES,
    WAVE,
    cwa,
    phone_sensor,
    rows,
    written,
    zipped,
)
from support import cli, refused

from stridemark import pipeline
from stridemark.datasets import DeviceFile, Project, StridemarkError
from stridemark.datasets.formats.devices.registry import read_trials
from stridemark.datasets.formats.signal_tables.table import Hints


@pytest.fixture
def read(tmp_path):
    def streams_and_notes(content, name="a.csv", **hints):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        notes = []
        [trial] = read_trials(DeviceFile(tmp_path / name, hints=Hints(**hints), note=notes.append))
        return trial.streams, " ".join(notes)

    return streams_and_notes


@pytest.mark.parametrize(
    ("headings", "names"),
    [
        (
            "Left Hand gyr_x,Left Foot gyr_x,Right Hand gyr_x,Right Foot gyr_x",
            "left_hand left_foot right_hand right_foot",
        ),
        ("LF_acc_x,LF_gyr_x,RF_acc_x,RF_gyr_x", "left_foot right_foot"),
        ("LeftShank_AccX,LeftShank_Temp,Lumbar_AccX,Lumbar_Temp", "left_shank lumbar"),
        ("left acc_x,left gyr_x,right acc_x,right gyr_x", "left_sensor right_sensor"),
        ("imu1_acc_x,imu1_gyr_x,imu2_acc_x,imu2_gyr_x", "imu1 imu2"),
        ("acc1_x,acc1_y,acc2_x,acc2_y", "1 2"),
        ("Right Wrist acc_x,Right Wrist acc_y,Right Wrist acc_z,light", "right_wrist"),
        ("Accel_LN_X,Accel_WR_X,FreeAcc_X,Gyro_X", "sensor"),
    ],
)
def test_each_sensor_is_a_stream_with_only_the_place_that_it_is_given(read, headings, names):
    streams, _ = read(f"time [s],{headings}\n" + rows(lambda t, v: f"{t},{v},1,2,3"))
    assert [s.name for s in streams] == names.split() and sum(len(s.channels) for s in streams) == 4


@pytest.mark.parametrize(
    ("heading", "senders"), [("Address", ("aa:01", "aa:02")), ("sole_id", (1, 2))]
)
def test_sensors_that_take_turns_are_told_apart(read, heading, senders):
    body = rows(lambda t, v: "\n".join(f"{t},{own},{v}" for own in senders))
    assert [len(s.values) for s in read(f"time [s],{heading},pressure 1\n{body}")[0]] == [100, 100]


def test_files_named_lf_and_rf_are_feet(tmp_path):
    for name in ("LF.csv", "RF.csv"):
        (tmp_path / name).write_text("time [s],gyr_y [deg/s]\n" + rows(lambda t, v: f"{t},{v}"))
    cli("import", tmp_path / "p", tmp_path / "LF.csv", tmp_path / "RF.csv", "--recording", "r")
    with Project(tmp_path / "p") as project:
        assert [s.name for s in project.recording("r").streams] == ["left_foot", "right_foot"]


@pytest.mark.parametrize(
    ("above", "first", "second", "hours", "is_ambiguous"),
    [
        ("", "02/03/2020 10", "03/03/2020 08", 22, True),
        ("", "03/02/2020 10", "03/03/2020 22", 36, True),
        ("date format d/M/yyyy\n", "03/02/2020 10", "03/03/2020 10", 29 * 24, False),
        ("", "12/31/2020 23", "01/01/2021 01", 2, False),
        ("", "02.03.2020 10", "04.03.2020 10", 48, False),
        ("", "28-Feb-2021 10", "01-Mar-2021 10", 24, False),
    ],
)
def test_no_day_is_lost_and_an_ambiguous_one_is_said(
    read, above, first, second, hours, is_ambiguous
):
    body = "".join(rows(lambda t, v, at=at: f"{at}:00:{t:06.3f},{v}") for at in (first, second))
    [stream], notes = read(f"{above}Timestamp,acc_x [g]\n{body}")
    assert stream.timestamps[100] == 3600 * hours and ("ambiguous" in notes) == is_ambiguous


@pytest.mark.parametrize(("zone", "pause_s"), [("Z", 3602), ("+02:00", 3602), ("", 2)])
def test_an_hours_pause_is_only_taken_for_daylight_saving_without_a_zone(read, zone, pause_s):
    parts = (
        rows(lambda t, v, h=h: f"2020-03-02T1{h}:00:{t + 2 * h:06.3f}{zone},{v}") for h in (0, 1)
    )
    assert read("time,acc_x [g]\n" + "".join(parts))[0][0].timestamps[100] == pytest.approx(pause_s)


def test_counters_are_not_taken_for_more_than_they_are(read):
    body = rows(lambda t, v: f"{round(75 * t)},{v},1")
    [stream], _ = read(f"Packet number,Gyroscope X (deg/s),Accelerometer X (g)\n{body}", rate_hz=50)
    assert stream.timestamps == pytest.approx(TIMES)
    body = rows(lambda t, v: f"{round(15e6 + 3200 * t) * (t != 1)},{v}")
    [stream], notes = read(f"Sample rate: 50 Hz\nTimestamp,acc_x [g]\n{body}")
    assert stream.span[1] == pytest.approx(2) and "left out 1 row" in notes
    [stream], _ = read(E4_ACC, "ACC.csv")
    assert stream.values[:, 0].tolist() == WAVE.tolist() and stream.channels[0].unit == "1/64 g"


def test_a_loggers_own_rate_is_kept_and_its_pauses_are_gaps(read):
    [slow], _ = read(cwa(20, 1.68), "a.cwa")
    assert np.diff(slow.timestamps) == pytest.approx(0.021, abs=3e-4)
    assert np.diff(read(cwa(3, 10), "a.cwa")[0][0].timestamps).max() == pytest.approx(8.42)


@pytest.mark.parametrize(
    ("headings", "cells", "quantities"),
    [
        ("xAcceleration,xRotationRate", "{},1", ["acceleration", "angular_velocity"]),
        ("TotalAcceleration x,torque_x [N m]", "{},1", ["acceleration", "other"]),
        ("altitude,pressure", "{},951.3", ["other", "other"]),
        ("altitude,pressure", "1,95{}", ["other", "other"]),
        ("altitude,pressure", "1,{}", ["other", "pressure"]),
    ],
)
def test_quantities(read, headings, cells, quantities):
    [stream], _ = read(f"time [s],{headings}\n" + rows(lambda t, v: f"{t},{cells.format(v)}"))
    assert [c.quantity for c in stream.channels] == quantities


@pytest.mark.parametrize(
    ("stated", "gravity", "fastest", "taken", "said"),
    [
        (("", ""), 9.8, 400, ("m/s^2", "deg/s"), "was read as"),
        (("", ""), 1, 7, ("g", "rad/s"), "was read as"),
        (("", ""), 0, 7, ("", ""), "not known"),
        (("", ""), 4096, 900, ("", ""), "not known"),
        (("g", "deg/s"), 9.8, 400, ("g", "deg/s"), "9.8 g at rest, which is implausible"),
        (("g", "rad/s"), 1, 400, ("g", "rad/s"), "rad/s, which is implausible"),
        (("g", "deg/s"), 1, 7, ("g", "deg/s"), "brisk movement"),
    ],
)
def test_units_are_held_against_physics(read, stated, gravity, fastest, taken, said):
    named = zip(("acc", "gyr"), stated, strict=True)
    headings = ",".join(f"{what}_{axis} [{unit}]" for what, unit in named for axis in "xyz")

    def line(t, v):
        moving = v * (t > 1)
        return f"{t},{3 * moving * (gravity or 1)},0,{gravity},0,{1.31 * fastest * moving},0"

    [stream], notes = read(f"time [s],{headings}\n" + rows(line))
    assert (stream.channels[0].unit, stream.channels[3].unit) == taken and said in notes


def test_an_option_that_matches_nothing_is_said(tmp_path):
    path = written(tmp_path, "pedar")
    assert (
        "no channel for the unit acc=g"
        in cli("import", tmp_path / "p", path, "--unit", "acc=g").stderr
    )
    assert "rate given was not used" in cli("inspect", path, "--rate-hz", 200).stdout


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (";", ["1.200,5", "1.200", "7,5"], [1200.5, 1200, 7.5]),
        (";", ["1 200,5", "12", "1'000,25"], [1200.5, 12, 1000.25]),
        (",", ['"1,200.5"', '"1,200"', "7.5"], [1200.5, 1200, 7.5]),
        (",", [*["0"] * 500, '"1,012"', '"0,5"'], [*[0] * 500, 1.012, 0.5]),
    ],
)
def test_thousands_and_late_decimal_commas(read, separator, cells, values):
    body = "".join(f"1{separator}{cell}\n" for cell in cells)
    [stream], _ = read(f"marker{separator}force [N]\n{body}", rate_hz=10)
    assert stream.values[:, 1].tolist() == values


def test_xsens_matrices_and_geneactivs_padding_are_no_obstacle(read):
    head = "// Update Rate: 50.0Hz\nPacketCounter\tYear\tAcc_X\tMat[1][1]\tMat[1][2]\n"
    [stream], _ = read(head + rows(lambda t, v: f"{round(50 * t)}\t\t{v}\t1\t0"))
    assert [c.heading for c in stream.channels] == ["Acc_X [m/s^2]", "Mat[1][1]", "Mat[1][2]"]
    head = f"Device Type,GENEActiv\nDevice Location Code,left wrist\nNotes,{chr(0) * 200}\n\n"
    [stream], _ = read(
        head
        + rows(lambda t, v: f"2020-01-01 10:00:{t:06.3f}".replace(".", ":") + f",{v},0,1,0,0,30")
    )
    assert (stream.name, len(stream.values), stream.channels[0].unit) == ("left_wrist", 100, "g")


@pytest.mark.parametrize("as_folder", [True, False])
def test_a_phones_files_are_one_recording_with_its_annotations(tmp_path, as_folder):
    (folder := tmp_path / "walk").mkdir()
    files = {"Gyroscope.csv": phone_sensor(0), "Gravity.csv": "", "Annotation.csv": ANNOTATIONS}
    for name, content in files.items():
        (folder / name).write_text(content)
    sources = [folder] if as_folder else [*folder.iterdir(), "--recording", "walk"]
    assert "Gravity.csv" in cli("import", tmp_path / "p", *sources).stderr
    with Project(tmp_path / "p") as project:
        [label], [stream] = project.labels("walk"), project.recording("walk").streams
    assert label.name == "turn" and label.start_s - stream.span[0] == pytest.approx(0.5)


def test_each_trial_of_a_mat_file_is_a_recording(tmp_path):
    trials = [{"time_s": TIMES[:count], "gyr_y": WAVE[:count]} for count in (100, 60)]
    scipy.io.savemat(tmp_path / "s1.mat", {"data": trials})
    cli("import", tmp_path / "p", tmp_path / "s1.mat")
    with Project(tmp_path / "p") as project:
        lengths = {
            name: len(project.recording(name).streams[0].values) for name in project.recordings()
        }
    assert lengths == {"s1-trial1": 100, "s1-trial2": 60}
    other = written(tmp_path, "pedar")
    assert "several trials" in refused(
        "import", tmp_path / "q", tmp_path / "s1.mat", other, "--recording", "r"
    )


def test_two_plates_of_a_treadmill_each_give_their_stances(tmp_path):
    times = np.arange(600) / 100
    forces = [700.0 * ((times + lag) % 1 < 0.62) for lag in (0, 0.5)]
    body = "".join("\t".join(map(str, row)) + "\n" for row in zip(times, *forces, strict=True))
    (tmp_path / "grf.mot").write_text(
        f"endheader\ntime\tground_force_vy\t1_ground_force_vy\n{body}"
    )
    pipeline.import_data(tmp_path / "p", tmp_path / "grf.mot")
    pipeline.suggest(tmp_path / "p", "edges")
    with Project(tmp_path / "p") as project:
        stances = project.labels("grf")
    assert len(stances) > 10 and np.median([x.duration_s for x in stances]) == pytest.approx(
        0.62, abs=0.05
    )


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("a.mtb", b"\xfa\xff\0", "MT Manager"),
        ("a.pkl", b"\x80\x04", "pickle"),
        ("a.zip", zipped({"s1/a.csv": "1", "s2/a.csv": "2"}), "Unpack it"),
        ("a.zip", zipped({"ACC.csv": E4_ACC + "0,0,0\n" * 10_000_000}), "limit"),
        ("a.zip", zipped({"ACC.csv": E4_ACC})[:60], "archive"),
        ("Annotation.csv", ANNOTATIONS.encode(), "holds labels"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_refused_by_name(tmp_path, name, content, said):
    (tmp_path / name).write_bytes(content)
    assert said in refused("inspect", tmp_path / name)


def test_hdf5_never_reads_another_file(tmp_path):
    import h5py

    with h5py.File(tmp_path / "a.h5", "w") as root:
        root["time"], root["acc"] = TIMES, h5py.ExternalLink(written(tmp_path, "hdf5"), "Sensors")
    assert "other files" in refused("inspect", tmp_path / "a.h5")


def test_a_last_row_that_ends_in_empty_cells_is_whole(read):
    rows = [f"{i / 50}\t{i}\t{i}" for i in range(20)]
    [stream], notes = read("\n".join(["time\ta\tb", *rows, "0.4\t20\t", "  ", ""]), "a.tsv")
    assert stream.values[-1, 0] == 20 and "cut short" not in notes


@pytest.mark.parametrize("kind", [k for k in FILES if k.startswith(("vicon", "apdm", "delsys"))])
@pytest.mark.parametrize(("cell", "separator"), [("{}", ","), ('"{}"', ","), ("{}", ", ")])
def test_a_spreadsheets_padding_and_quotes_change_nothing(read, kind, cell, separator):
    name, content, _ = FILES[kind]
    rows = list(csv.reader(content.splitlines(), skipinitialspace=True))
    width = 2 + max(map(len, rows))
    saved = (separator.join(map(cell.format, row + [""] * (width - len(row)))) for row in rows)
    for ours, theirs in zip(read("\n".join(saved), name)[0], read(content, name)[0], strict=True):
        assert (ours.name, ours.channels) == (theirs.name, theirs.channels)
        np.testing.assert_array_equal(ours.values, theirs.values)


@pytest.mark.parametrize("kind", [k for k in FILES if k.startswith(("vicon", "apdm", "delsys"))])
def test_an_export_without_samples_is_said_to_be_so(read, kind):
    name, content, _ = FILES[kind]
    headings = re.sub(r"(?m)^(-?[\d.e-]+,|, 1).*\n", "", content)
    with pytest.raises(StridemarkError, match="holds no signal"):
        read(headings, name)


def test_an_import_without_labels_does_not_say_that_it_made_swings(tmp_path):
    events = "A,Left,Foot Off,0.2,\nA,Left,Foot Strike,0.6,\n"
    rows = "".join(f"{i + 1},0,{i}\n" for i in range(50))
    (tmp_path / "walk.csv").write_text(
        f"Events\n50\nSubject,Context,Name,Time (s),Description\n{events}\n"
        f"Devices\n50\n,,AMTI #2 - Force\nFrame,Sub Frame,Fz\n,,N\n{rows}"
    )
    assert "made swings" in cli("import", tmp_path / "with", tmp_path / "walk.csv").stderr
    without = cli("import", tmp_path / "without", tmp_path / "walk.csv", "--no-labels")
    assert "made swings" not in without.stderr
