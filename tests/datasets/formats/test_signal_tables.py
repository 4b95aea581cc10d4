"""The reader of signal tables, on devices' files and on the ways that people save them."""

import gzip
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from support import DATA, WALK, cli, cli_json, plain, refused

from stridemark.datasets import Project, StridemarkError
from stridemark.datasets.formats.devices.contract import DeviceFile
from stridemark.datasets.formats.devices.registry import read_trial
from stridemark.datasets.formats.signal_tables import spool, text_table
from stridemark.datasets.formats.signal_tables.table import Hints
from stridemark.datasets.simulator.study import simulate_subject

ROWS = [(i / 100, round(np.sin(i), 3), round(-np.cos(i), 3)) for i in range(50)]
HEAD = "time [s],acc_x [g],gyr_y [deg/s]"


def lines(template="{},{},{}", time=lambda t: t):
    return "\n".join(template.format(time(t), a, b) for t, a, b in ROWS) + "\n"


@pytest.fixture
def read(tmp_path):
    def reader(content, name="a.csv", **hints):
        if content is not None:
            (tmp_path / name).write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        reader.notes = []
        [stream] = read_trial(
            DeviceFile(tmp_path / name, "s", Hints(**hints), reader.notes.append)
        ).streams
        return stream

    return reader


def assert_is_the_signal(stream):
    np.testing.assert_allclose(stream.times - stream.times[0], [row[0] for row in ROWS], atol=2e-6)
    assert stream.values.tolist() == [list(row[1:]) for row in ROWS]
    assert [c.quantity for c in stream.channels] == ["acceleration", "angular_velocity"]


def stamp(start, form=None):
    def written(seconds):
        moment = start + timedelta(seconds=seconds)
        return moment.strftime(form) if form else moment.isoformat(" ", "milliseconds")

    return written


UTC_TEN = datetime(2024, 3, 1, 10, tzinfo=ZoneInfo("UTC"))
BEFORE_SPRING = datetime(2024, 3, 31, 0, 59, 59, 800_000, ZoneInfo("UTC"))


def in_berlin(seconds):
    return (BEFORE_SPRING + timedelta(seconds=seconds)).astimezone(ZoneInfo("Europe/Berlin"))


SAVED = {
    "plain": f"{HEAD}\n{lines()}",
    "old Mac": f"{HEAD}\n{lines()}".replace("\n", "\r"),
    "UTF-16 with tabs": f"{HEAD}\n{lines()}".replace(",", "\t").encode("utf-16"),
    "Windows-1252": f"{HEAD}\n{lines()}".replace("deg", "°").encode("cp1252"),
    "gzipped": gzip.compress(f"{HEAD}\n{lines()}".encode()),
    "decimal commas": f"{HEAD}\n{lines()}".replace(",", ";").replace(".", ","),
    "quoted decimal commas": HEAD
    + "\n"
    + lines('"{}";"{}";"{}"').replace(".", ",").replace(";", ","),
    "title and empty rows": f"Trial 3, 2024,,\n,,\n{HEAD}\n,,\n{lines()},,\n\n",
    "units row": f"t,acc_x,gyr_y\ns,g,deg/s\n{lines()}",
    "trailing delimiters": f"{HEAD},\n{lines('{},{},{},')}",
    "only the rows trail": f"{HEAD}\n{lines('{},{},{},')}",
    "spaces": "# t_s acc_x_g gyr_y_dps\n" + lines("  {}   {} {} "),
    "headings again": f"{HEAD}\n{lines()}".replace("\n0.2,", f"\n{HEAD}\n0.2,"),
    "a column of text": f"{HEAD},remark\n{lines('{},{},{},fine')}",
    "time last": "acc_x (g),gyr_y (deg/s),Time (ms)\n"
    + lines("{1},{2},{0}", lambda t: round(1000 * t)),
    "time of day": "time,acc_x,gyr_y\n" + lines(time=stamp(UTC_TEN, "%H:%M:%S.%f")),
    "across midnight": "time,acc_x,gyr_y\n"
    + lines(time=stamp(datetime(2024, 3, 1, 23, 59, 59, 800_000), "%d/%m/%Y %H:%M:%S.%f")),
    "ISO with a zone": "when,acc_x,gyr_y\n" + lines(time=stamp(UTC_TEN)),
    "daylight saving": "when,acc_x,gyr_y\n" + lines(time=lambda t: in_berlin(t).isoformat()),
    "daylight saving, no zone": "when,acc_x,gyr_y\n"
    + lines(time=lambda t: in_berlin(t).replace(tzinfo=None)),
    "Unix ms": "timestamp,acc_x,gyr_y\n" + lines(time=lambda t: 1_700_000_000_000 + round(t * 1e3)),
    "Unix ns": "timestamp,acc_x,gyr_y\n" + lines(time=lambda t: 17 * 10**17 + round(t * 1e9)),
    "a counter that wraps": "// Update Rate: 100.0Hz\nCounter,acc_x,gyr_y\n"
    + lines(time=lambda t: (65_520 + round(100 * t)) % 65_536),
    "a µs clock that wraps": "time [µs],acc_x,gyr_y\n"
    + lines(time=lambda t: (2**32 - 200_000 + round(t * 1e6)) % 2**32),
    "several time columns": "epoch (ms),time (01:00),elapsed (s),acc_x,gyr_y\n"
    + lines("{0},2020-01-01T10.00.00.000,0.5,{1},{2}", lambda t: 16 * 10**11 + round(t * 1e3)),
    "a period and no time": "Sampling Rate:10ms\nacc_x,gyr_y\n" + lines("{1},{2}"),
    "a rate in kHz": "Sample rate: 0,1 kHz\nacc_x;gyr_y\n" + lines("{1};{2}"),
    "a month by name": "Timestamp,acc_x,gyr_y\n"
    + lines(time=stamp(UTC_TEN, "%d-%b-%Y %H:%M:%S.%f")),
    "unpadded": "time,acc_x,gyr_y\n" + lines(time=lambda t: f"2024-3-1 9:5:7:{round(1000 * t)}"),
    "unpadded ms": "time,acc_x,gyr_y\n"
    + lines(time=lambda t: f"2024-03-01 09:05:07:{round(1000 * t)}"),
    "time known by its unit": "X[s],acc_x,X[s],gyr_y\n" + lines("{0},{1},{0},{2}"),
    "labelled headings": f";Title, logger\n;Headers, time,acc_x,gyr_y\n{lines()};switched off\n",
    "one named device": f"{HEAD},Device name\n{lines('{},{},{},WT901')}",
    "a rate and no time": "Sampling rate: 100 Hz\nacc_x,gyr_y\n" + lines("{1},{2}"),
}


@pytest.mark.parametrize("form", SAVED)
def test_the_same_signal_however_it_was_saved(read, form):
    stream = read(SAVED[form])
    assert_is_the_signal(stream)
    assert stream.rate_hz == pytest.approx(100, rel=1e-4)


def test_workbooks_parquet_and_mat_files(read, tmp_path):
    table = pd.DataFrame(ROWS, columns=HEAD.split(","))
    table.to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    dated = table.assign(when=UTC_TEN + pd.to_timedelta(table["time [s]"], unit="s"))
    dated.drop(columns="time [s]").to_parquet(tmp_path / "a.parquet")
    savemat(
        tmp_path / "a.mat",
        {
            "trial": {
                "fs": 100,
                "acc_x": table.iloc[:, 1].to_numpy(),
                "gyr_y": table.iloc[:, 2].to_numpy(),
            }
        },
    )
    for name in ("a.xlsx", "a.parquet", "a.mat"):
        assert_is_the_signal(read(None, name))


def test_a_long_file_is_read_in_blocks_and_kept_on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(text_table, "_BLOCK_BYTES", 20_000)
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 50_000)
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(9000, 3)), columns=HEAD.split(","))
    table["time [s]"] = np.arange(9000) / 100
    table.to_csv(tmp_path / "a.csv", index=False)
    cli("import", tmp_path / "p", tmp_path / "a.csv")
    with Project(tmp_path / "p") as project:
        np.testing.assert_array_equal(project.recording("a").streams[0].values, table.iloc[:, 1:])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "p"]
    (tmp_path / "a.csv").write_text(
        (tmp_path / "a.csv").read_text().replace("\n77.77,", "\n77.77,x")
    )
    assert "line 7779: acc_x is 'x" in refused("inspect", tmp_path / "a.csv")


def test_an_empty_cell_is_missing_and_not_zero(read):
    assert np.isnan(read(f"{HEAD}\n0,1,2\n0.01,1,2\n0.02,,1.5\n").values[2]).tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("change", "samples", "note"),
    [
        (lambda text: text.replace("\n0.11,", "\n0.1,"), 50, "a time is repeated"),
        (lambda text: text.replace("\n0.11,", "\n0.05,"), 50, "sorted by time"),
        (lambda text: text + "0.5,0.3", 50, "cut short"),
        (lambda text: HEAD + "\n" + 2 * lines(time=lambda t: 20 * t), 100, "restarts"),
    ],
)
def test_untidy_time_loads_and_says_what_was_done(read, change, samples, note):
    stream = read(change(f"{HEAD}\n{lines()}"))
    assert len(stream.times) == samples and (np.diff(stream.times) >= 0).all()
    assert note in " ".join(read.notes)


def streams_in(path, content=None, name="s"):
    if content:
        path.write_text(content)
    return {s.name: s for s in read_trial(DeviceFile(path, name)).streams}


@pytest.mark.parametrize(
    ("heading", "senders", "names"),
    [
        ("kind", ("ACC", "GYRO"), ["s_acc", "s_gyro"]),
        ("Device name", ("WT(1)", "WT(2)"), ["s_wt_1", "s_wt_2"]),
        ("sensor_id", ("7", "9"), ["s_7", "s_9"]),
        ("side", ("L", "R"), ["left_sensor", "right_sensor"]),
    ],
)
def test_rows_of_several_sensors_are_not_mixed(tmp_path, heading, senders, names):
    rows = lines(f"{{0}},{senders[0]},{{1}}\n{{0}},{senders[1]},{{2}}")
    found = streams_in(tmp_path / "a.csv", f"time [s],{heading},x\n{rows}")
    assert list(found) == names
    for column, stream in enumerate(found.values(), 1):
        assert stream.values[:, 0].tolist() == [row[column] for row in ROWS]
        assert stream.times.tolist() == [row[0] for row in ROWS]


def test_sensors_listed_one_after_the_other_keep_their_times_and_quantities(tmp_path):
    rows = lines("{0},Accelerometer,{1}") + lines("{0},Gyroscope,{2}", lambda t: 2 * t)
    from_text = streams_in(tmp_path / "a.csv", f"time [s],sensor,x\n{rows}", "left_foot")
    pd.read_csv(tmp_path / "a.csv").to_parquet(tmp_path / "a.parquet")
    for found in (from_text, streams_in(tmp_path / "a.parquet", name="left_foot")):
        assert {n: (round(s.rate_hz), s.channels[0].quantity) for n, s in found.items()} == {
            "left_foot_accelerometer": (100, "acceleration"),
            "left_foot_gyroscope": (50, "angular_velocity"),
        }


def test_a_sensors_name_may_vary_in_case_and_a_stray_one_is_reported(read):
    text = f"{HEAD},sensor\n{lines('{},{},{},Foot')}".replace("Foot", "FOOT", 3) + "9,1,1,Fo\n"
    assert_is_the_signal(read(text))
    assert "'fo' has only one row" in read.notes[0]
    with pytest.raises(StridemarkError, match="not UTF-8"):
        read(text.replace("Fo\n", "Fuß\n").encode("cp1252"))


def test_each_time_column_times_the_columns_after_it(tmp_path):
    rows = [f"{t},{a}," + (f"{5 * t},{b}" if t < 0.1 else ",") for t, a, b in ROWS]
    found = streams_in(tmp_path / "a.csv", "\n".join(["X[s],EMG [V],X[s],Acc X [g]", *rows]))
    assert {(len(s.times), round(s.rate_hz)) for s in found.values()} == {(50, 100), (10, 20)}


@pytest.mark.parametrize(
    ("headings", "streams"),
    [
        ("Foot LT Gyro X,Foot RT Gyro X", ["left_foot", "right_foot"]),
        ("force_l [N],force_r [N]", ["left_insole", "right_insole"]),
        ("l_norm,r_value", ["s"]),
    ],
)
def test_a_side_may_stand_anywhere_in_twin_headings(tmp_path, headings, streams):
    assert list(streams_in(tmp_path / "a.csv", f"time [s],{headings}\n{lines()}")) == streams


def test_one_insoles_left_and_right_sensors_stay_together(tmp_path):
    found = streams_in(tmp_path / "a.csv", f"time [s],heel_l,heel_r\n{lines()}", "left_insole")
    assert [c.name for c in found["left_insole"].channels] == ["heel_l", "heel_r"]


@pytest.mark.parametrize(
    ("headings", "channels"),
    [
        ("time,gFx,gFy,gFz,wx", [("acceleration", "g")] * 3 + [("angular_velocity", "rad/s")]),
        (
            "time,Acc X (G),Acc Y (G),Magnetometer X (G),MagY (mG)",
            [("acceleration", "G")] * 2 + [("magnetic_field", "G"), ("magnetic_field", "mG")],
        ),
        ("time,label(N),steps(N),heel (N),Fz(N)", [("other", "N")] * 2 + [("force", "N")] * 2),
    ],
)
def test_phone_loggers_headings(read, headings, channels):
    stream = read(f"{headings}\n{lines('{0},{1},{1},{2},{2}')}")
    assert [(c.quantity, c.unit) for c in stream.channels] == channels


def test_times_coarser_than_the_samples_are_spread(read):
    assert_is_the_signal(
        read("time (ms),acc_x,gyr_y\n" + lines(time=lambda t: round(100 * t) // 10 * 100))
    )


@pytest.mark.parametrize(
    ("content", "hints", "message"),
    [
        ("acc_x,gyr_y\n" + lines("{1},{2}"), {"rate_hz": 100}, "--rate-hz"),
        (
            "time,acc_x,gyr_y\n" + lines(time=lambda t: round(1000 * t)),
            {"units": {"time": "ms"}},
            "--unit time=ms",
        ),
        ("zeitpunkt,acc_x,gyr_y\n" + lines(), {"time_column": "zeitpunkt"}, "--time-column"),
    ],
)
def test_what_cannot_be_known_is_asked_for(read, content, hints, message):
    with pytest.raises(StridemarkError, match=message):
        read(content)
    assert_is_the_signal(read(content, **hints))


def test_a_mistyped_time_column_lists_the_columns(read, tmp_path):
    read(SAVED["plain"])
    assert "columns are: time, acc_x, gyr_y" in refused(
        "inspect", tmp_path / "a.csv", "--time-column", "tme"
    )


def test_units_can_be_given_later(read, tmp_path):
    read(SAVED["Unix ms"])
    assert (
        "--unit acc=g --unit gyr=deg/s" in cli("import", tmp_path / "p", tmp_path / "a.csv").stderr
    )
    assert "unit of 'acc_x' is not known" in refused("suggest", tmp_path / "p", "--engine", "peaks")
    assert "no unit of acc" in refused(
        "import", tmp_path / "p", tmp_path / "a.csv", "--unit", "acc=kg"
    )
    cli("import", tmp_path / "p", tmp_path / "a.csv", "--unit", "g", "--unit", "gyr=rad/s")
    cli("suggest", tmp_path / "p", "--engine", "peaks")


def test_axes_go_by_name_and_a_backwards_sensor_changes_nothing(tmp_path):
    stream = simulate_subject(1, protocol=WALK)[0].streams[0]
    table = pd.DataFrame(
        stream.values, stream.times, [c.heading for c in stream.channels]
    ).rename_axis("time [s]")
    found = []
    for name, variant in (("a", table), ("b", table.iloc[:, ::-1] * [1, -1, -1, 1, -1, -1])):
        variant.to_csv(tmp_path / f"{name}_left_foot.csv")
        cli("import", tmp_path / "p", tmp_path / f"{name}_left_foot.csv")
        cli("suggest", tmp_path / "p", "--engine", "peaks")
        with Project(tmp_path / "p") as project:
            found.append(plain(project.labels(name)))
    assert found[0] == found[1] and len(found[0]) > 10


def test_files_with_absolute_times_line_up(read, tmp_path):
    read(SAVED["ISO with a zone"], "t_left_foot.csv")
    read("when,acc_x,gyr_y\n" + lines(time=lambda t: stamp(UTC_TEN)(t + 0.2)), "t_right_foot.csv")
    cli("import", tmp_path / "p", *sorted(tmp_path.glob("t_*.csv")))
    with Project(tmp_path / "p") as project:
        assert [s.times[0] for s in project.recording("t").streams] == pytest.approx(
            [0, 0.2], abs=1e-5
        )


@pytest.mark.parametrize("inline", [True, False])
def test_a_folder_imports_by_pattern(tmp_path, inline):
    names = [
        f"{s}/{t}_{side}_foot.csv"
        for s in ("ann", "bo")
        for t in ("slow_walk", "run")
        for side in ("left", "right")
    ]
    for name in [*names, "ann/slow_walk_wrist.csv", "notes.csv"]:
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / name).write_text(SAVED["plain"])
    pattern = "{subject}/{task}_{stream}.csv"
    source = [tmp_path / "in" / pattern] if inline else [tmp_path / "in", "--pattern", pattern]
    assert "left out: notes.csv" in cli("import", tmp_path / "p", *source).stderr
    with Project(tmp_path / "p") as project:
        assert project.recordings() == ["ann-run", "ann-slow_walk", "bo-run", "bo-slow_walk"]
        recording = project.recording("ann-slow_walk")
        assert (recording.task, [s.name for s in recording.streams]) == (
            "slow_walk",
            ["left_foot", "right_foot", "wrist"],
        )


def test_inspect_names_gaps_clipping_and_stuck_sensors(tmp_path):
    times = np.r_[np.arange(400), np.arange(500, 900)] / 100
    noise = np.random.default_rng(0).normal(size=800)
    table = {
        "time [s]": times,
        "acc_x [g]": np.clip(3 * np.sin(times), -2, 2),
        "acc_y [g]": noise,
        "gyr_x [deg/s]": noise * (times < 5),
    }
    pd.DataFrame(table).to_csv(tmp_path / "a.csv", index=False)
    [stream] = cli_json("inspect", tmp_path / "a.csv")["streams"]
    found = {problem["kind"]: problem["channels"] for problem in stream["problems"]}
    assert found == {"gaps": [], "clipping": ["acc_x"], "stuck": ["gyr_x"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (("1," * 2000 + "1\n") * 3, "more than 1,000 columns"),
        ("1" * 3_000_000, "bytes in a line"),
        (gzip.compress(b"0,0\n" * 12_000_000, 9, mtime=0), "unpacks to more than"),
        (bytes(range(256)) + bytes(500), "it is binary"),
        (b"PK\x03\x04 broken", "cannot be read as a workbook"),
        (b"PAR1 broken", "cannot be read as Parquet"),
        (f'{HEAD}\n0,1.5,1\n0.1,"1,234",2\n0.2,1.5,2\n', "line 3: acc_x is '1,234'"),
    ],
    ids=["wide", "one line", "packed", "binary", "xlsx", "parquet", "thousands"],
)
def test_limits_and_other_refusals(read, content, message):
    with pytest.raises(StridemarkError, match=message):
        read(content)


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("file", "options", "streams", "rate_hz", "channel"),
    [
        ("actigraph/exampleRAW.csv", [], {"sensor": 10_800}, 90, ("Accelerometer X", "g")),
        ("axivity/ax3_testfile_unix_timestamps.csv", [], {"sensor": 210}, 100, ("acc_x", "g")),
        (
            "gaitmap/imu_sample.csv",
            ["--rate-hz", 204.8],
            {"left_foot": 7928, "right_foot": 7928},
            204.8,
            ("acc_x", "m/s^2"),
        ),
        (
            "moticon/text_export.txt",
            [],
            {"left_insole": 499, "right_insole": 499},
            100,
            ("pressure 1", "N/cm²"),
        ),
        (
            "moticon/230927_102114.txt",
            [],
            {"left_insole": 1687, "right_insole": 1737},
            100,
            ("pressure 1", "N/cm²"),
        ),
        ("shimmer/pair_consensys.csv", [], {"sensor": 1482}, 504.1, ("SEEMOO_PPG_A13_UNCAL", "")),
        ("x-io/ngimu_sensors.csv", [], {"sensor": 499}, 50, ("Gyroscope X", "deg/s")),
        ("xsens-dot/LFemur_20210820_202113_831.csv", [], {"sensor": 195}, 60, ("Quat_W", "")),
        ("xsens-dot/Pelvis_20210820_202113_836.csv", [], {"sensor": 382}, 60, ("Quat_W", "")),
        ("xsens-mtw/data_xsens.txt", [], {"sensor": 953}, 50, ("Acc_X", "m/s^2")),
        ("video/LF.csv.gz", [], {"left_foot": 1717}, 64, ("ACCELERATION_X", "g")),
        ("video/camera_imu.csv.gz", [], {"sensor": 2238}, 105.8, ("ACCELERATION_X", "m/s^2")),
        ("wdk/rawdata/S1.csv.gz", ["--rate-hz", 200], {"sensor": 50_400}, 200, ("ax", "")),
    ],
)
def test_devices_own_files(file, options, streams, rate_hz, channel):
    found = cli_json("inspect", DATA / "formats" / file, *options)["streams"]
    assert {stream["name"]: stream["samples"] for stream in found} == streams
    for stream in found:
        assert stream["rate_hz"] == pytest.approx(rate_hz, rel=0.015)
        assert (stream["channels"][0]["name"], stream["channels"][0]["unit"]) == channel


@pytest.mark.real_data
def test_an_opaque_mat_object_gets_the_way_to_a_csv():
    assert "writetable" in refused("inspect", DATA / "formats" / "wdk" / "rawdata" / "S1.mat")
