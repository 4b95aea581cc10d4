"""A small file in each device's format, holding two seconds of `WAVE` at 50 Hz."""

import io
import struct
import zipfile
from functools import reduce
from operator import xor

import numpy as np

TIMES = np.arange(100) / 50
WAVE = (np.arange(100) % 25) / 32
UNIX_S = 1_600_000_000


def rows(line):
    return "".join(line(t, v) + "\n" for t, v in zip(TIMES.tolist(), WAVE.tolist(), strict=True))


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def phone_sensor(z):
    head = "time,seconds_elapsed,z,y,x\n"
    return head + rows(
        lambda t, v: f"{UNIX_S * 10**9 + round(1e9 * (t + 0.1))},{t + 0.1},{z},0,{v}"
    )


E4_ACC = f"{UNIX_S}.00, {UNIX_S}.00, {UNIX_S}.00\n50.00, 50.00, 50.00\n" + rows(
    lambda t, v: f"{v},0,64"
)
ANNOTATIONS = f"time,seconds_elapsed,text\n{UNIX_S}600000000,0.6,turn\n"


def cwa(blocks, seconds_a_block=2.0):
    """80 samples a block, set to 50 Hz; with 1.6 s a block, it keeps to that."""
    header = bytearray(b"MD\xfc\x03" + bytes(1020))
    header[36], header[64:512] = 0x49, b"_p=left+ankle".ljust(448)
    words, at = np.zeros((blocks, 256), "<u2"), np.arange(blocks) * seconds_a_block
    whole = np.ceil(at - 1e-9).astype(np.int64)
    stamps = 20 << 26 | 1 << 22 | (1 + whole // 86400) << 17 | whole // 3600 % 24 << 12
    stamps |= whole // 60 % 60 << 6 | whole % 60
    words[:, :2], words[:, 12], words[:, 14] = np.frombuffer(b"AX\xfc\x01", "<u2"), 0x3249, 80
    words[:, 7], words[:, 8], words[:, 13] = (
        stamps & 0xFFFF,
        stamps >> 16,
        np.rint((whole - at) * 50),
    )
    words[:, 15:255:3], words[:, 17:255:3] = np.resize(256 * WAVE, (blocks, 80)), 256
    words[:, 255] = -words.sum(axis=1, dtype=np.int64) & 0xFFFF
    return bytes(header) + words.tobytes()


def gt3x():
    def record(second, payload):
        body = struct.pack("<BBIH", 0x1E, 0x1A, UNIX_S + second, len(payload)) + payload
        return body + bytes([reduce(xor, body) ^ 0xFF])

    samples = np.column_stack([256 * WAVE, 0 * WAVE, 256 + 0 * WAVE]).astype("<i2")
    log = b"".join(record(i, samples[50 * i : 50 * i + 50].tobytes()) for i in (0, 1))
    info = "Serial Number: MOS1\r\nSample Rate: 50\r\nLimb: Ankle\r\nSide: Right\r\n"
    return zipped({"info.txt": info, "log.bin": log})


def xdf():
    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    def header(number, name, kind, rate):
        fields = f"<name>{name}</name><type>x</type><channel_count>1</channel_count>"
        fields += f"<nominal_srate>{rate}</nominal_srate><channel_format>{kind}</channel_format>"
        return chunk(2, struct.pack("<I", number) + f"<info>{fields}</info>".encode())

    values = b"".join(struct.pack("<Bdf", 8, 500 + t, v) for t, v in zip(TIMES, WAVE, strict=True))
    marker = struct.pack("<Bd", 8, 100.6) + b"\x01\x04turn"
    offsets = (chunk(4, struct.pack("<Idd", 2, at, 400)) for at in (100, 101, 102))
    return b"".join(
        [
            *(b"XDF:", chunk(1, b"<info><version>1.0</version></info>")),
            *(header(1, "Left Foot", "float32", 50), header(2, "Markers", "string", 0)),
            chunk(3, struct.pack("<IBB", 1, 1, 100) + values),
            *(chunk(3, struct.pack("<IBB", 2, 1, 1) + marker), *offsets),
        ]
    )


def write_c3d(path):
    import c3d

    writer = c3d.Writer(point_rate=25, analog_rate=50)
    writer.add_frames(
        [(np.ones((2, 5), np.float32), WAVE[None, i : i + 2]) for i in range(0, 100, 2)]
    )
    writer.set_point_labels(["LHEE", "RHEE"])
    writer.set_analog_labels(["EMG"])
    events = writer.get_create("EVENT")
    events.add_str("LABELS", "", "Foot Off   Foot Strike", 11, 2)
    events.add_str("CONTEXTS", "", "LeftLeft", 4, 2)
    events.add_param(
        "TIMES", bytes_per_element=4, dimensions=[2, 2], bytes=struct.pack("<4f", 0, 0.6, 0, 1)
    )
    with path.open("wb") as file:
        writer.write(file)


def write_kistler_c3d(path, event_times):
    """A plate whose channels hold 1, 2, 4 … 128 N, and an event at each (minutes, seconds)."""
    import c3d

    labels = ["Fx12", "Fx34", "Fy14", "Fy23", "Fz1", "Fz2", "Fz3", "Fz4"]
    writer = c3d.Writer(point_rate=1, analog_rate=2)
    analog = np.repeat(2.0 ** np.arange(8)[:, None], 2, axis=1)
    writer.add_frames([(np.ones((2, 5), np.float32), analog) for _ in range(130)])
    writer.set_point_labels(["LHEE", "RHEE"])
    writer.set_analog_labels(labels)
    writer.get_create("ANALOG").set_str("UNITS", "", "N" * 8, 1, 8)
    plates = writer.get_create("FORCE_PLATFORM")
    plates.add_param("TYPE", bytes_per_element=2, dimensions=[1], bytes=struct.pack("<h", 3))
    channels = struct.pack("<8h", *range(1, 9))
    plates.add_param("CHANNEL", bytes_per_element=2, dimensions=[8, 1], bytes=channels)
    events = writer.get_create("EVENT")
    events.add_str("LABELS", "", "turn" * len(event_times), 4, len(event_times))
    times = np.array(event_times, "<f4").tobytes()
    events.add_param("TIMES", bytes_per_element=4, dimensions=[2, len(event_times)], bytes=times)
    with path.open("wb") as file:
        writer.write(file)


def write_edf(path):
    import edfio

    signals = [
        edfio.EdfSignal(WAVE, 50, label=f"{side}_ankle acc_x", physical_dimension="g")
        for side in "LR"
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(0.6, 1, "turn")]).write(path)


def write_opal(path):
    import h5py

    with h5py.File(path, "w") as root:
        sensor = root.create_group("Sensors/17")
        sensor["Time"] = (1e6 * (UNIX_S + TIMES)).round().astype("u8")
        sensor["Accelerometer"] = np.column_stack([WAVE, 0 * WAVE, 9.8 + 0 * WAVE])
        sensor.create_group("Configuration").attrs["Label 0"] = np.bytes_(b"Right Foot")


def write_mat_7_3(path):
    import h5py

    with h5py.File(path, "w", userblock_size=512) as root:
        for foot in ("LeftFoot", "RightFoot"):
            root.create_group(foot).attrs["MATLAB_class"] = np.bytes_(b"struct")
            for name, values in (("time_s", TIMES), ("force", WAVE)):
                root[foot][name] = values[None]
                root[foot][name].attrs["MATLAB_class"] = np.bytes_(b"double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def write_workbook(path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Walked twice, slowly."])
    for title in ("Left shank", "Waist"):
        sheet = book.create_sheet(title)
        for row in [("time [s]", "acc_x [g]"), *zip(TIMES, WAVE, strict=True)]:
            sheet.append(row)
    book.save(path)


FILES = {
    "dflow": (
        "mocap.txt",
        "TimeStamp\tFrameNumber\tLHEE.PosX\tLHEE.PosY\tLHEE.PosZ\tFP1.ForY\n"
        + rows(
            lambda t, v: (
                "#\n# EVENT A - COUNT 1\n#\n" * (t == 0.6)
                + f"{t}\t{round(50 * t) + 7}\t{t}\t1\t2\t{v}"
            )
        ),
        ["plate_1", "markers"],
    ),
    "cortex": (
        "walk.forces",
        "[Force Data]\nNumberOfForcePlates=2\nSampleRate=50.000000\nNumberOfSamples=100\n#Sample\t"
        + "\t".join(
            f"{name}{n}" for n in (1, 2) for name in ("FX", "FY", "FZ", "X", "Y", "Z", "MZ")
        )
        + "\n"
        + rows(lambda t, v: f"{round(50 * t) + 1}" + f"\t1\t2\t{v}\t3\t4\t0\t5" * 2),
        ["plate_1", "plate_2"],
    ),
    "movesense": (
        "log.json",
        rows(
            lambda t, v: (
                f'{{"Body": {{"Timestamp": {round(1000 * t) + 5000}, '
                f'"ArrayAcc": [{{"x": {v}, "y": 0, "z": 9.8}}]}}}}'
            )
        ),
        ["sensor"],
    ),
    "movesense_tables": (
        "20240101T101010Z_123_acc_stream.csv",
        "timestamp,x,y,z\n" + rows(lambda t, v: f"{round(1000 * t) + 5000},{v},0,9.8"),
        ["sensor"],
    ),
    "loadsol": (
        "walk.txt",
        "x.loadflux\ncomment\n\tA1-L\t\tA2-R\t\t\nTime[secs]\tForce[N]\tTime[secs]\tForce[N]\t\n"
        + rows(lambda t, v: f"{t}\t{v}\t{t}\t5\t{'turn' * (t == 0.6)}\t".replace(".", ",")),
        ["left_insole", "right_insole"],
    ),
    "pedar": (
        "walk.asc",
        "time per frame [secs]: 0.02\npressure values in  kPa\n\ntime[secs]  \t 1\t 2\t 1\t 2\t\n"
        + rows(lambda t, v: f"  {t}\t  {v}\t 1\t 2\t 3\t"),
        ["left_insole", "right_insole"],
    ),
    "tekscan": (
        "walk.asf",
        "DATA_TYPE MOVIE\nFILENAME C:\\a\\W01R.fsx\nROWS 2\nCOLS 2\nSECONDS_PER_FRAME "
        "0.02\nUNITS KPa\n" + rows(lambda t, v: f"\nFrame {round(50 * t) + 1}\nB,B\n{v},B"),
        ["right_insole"],
    ),
    "zebris": (
        "force.csv",
        '"type","name","frequency","units"\n"signal","LT Force","50","N"\n\n"time","value"\n'
        + rows(lambda t, v: f"{t},{v}"),
        ["left_sensor"],
    ),
    "vicon": (
        "walk.csv",
        "Events\n25\nSubject,Context,Name,Time (s),Description\nA,Left,Foot Off,0.6,\n\n"
        "Devices\n50\n,,AMTI #2 - Force,,EMG - Voltage\nFrame,Sub Frame,Fz,Fx,RF\n,,N,N,V\n"
        + rows(lambda t, v: f"{round(50 * t) // 2 + 1},{round(50 * t) % 2},{v},0,1")
        + "\nTrajectories\n25\n,,A:ACC,,\nFrame,Sub Frame,X,Y,Z\n,,mm,mm,mm\n1,0,1,2,3\n2,0,,,\n",
        ["plate_2", "emg", "markers"],
    ),
    "opensim": (
        "grf.mot",
        "grf\nendheader\ntime\tground_force_vy\tground_force_px\t1_ground_force_vy\n"
        + rows(lambda t, v: f"{t}\t{v}\t0.3\t7"),
        ["plate_1", "plate_2"],
    ),
    "opensim: only the left foot marked": (
        "grf.mot",
        "grf\nendheader\ntime\tground_force_vy\tl_ground_force_vy\n"
        + rows(lambda t, v: f"{t}\t{v}\t7"),
        ["right_plate", "left_plate"],
    ),
    "opensim: OpenSense": (
        "orientations.sto",
        "DataType=Quaternion\nendheader\ntime\tcalcn_r_imu\ttibia_l_imu\n"
        + rows(lambda t, v: f"{t}\t{v},0,0,1\t1,0,0,0"),
        ["right_foot", "left_shank"],
    ),
    "trc": (
        "walk.trc",
        "PathFileType\t4\t(X/Y/Z)\twalk.trc\nDataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\n"
        "50\t50\t100\t2\tmm\nFrame#\tTime\tLHEE\t\t\tRHEE\t\t\t\n\t\tX1\tY1\tZ1\tX2\tY2\tZ2\n\n"
        + rows(lambda t, v: f"{round(50 * t) + 1}\t{t}\t{v}\t2\t3\t4\t5\t6\t"),
        ["markers"],
    ),
    "apdm": (
        "walk.csv",
        "Format=7,11,Left Foot,12,Lumbar\nTime,Accelerometer,,Accelerometer,\n,X,Y,X,Y\n"
        + rows(lambda t, v: f"{round(1e6 * (UNIX_S + t))},{v},1,2,3"),
        ["left_foot", "lumbar"],
    ),
    "delsys": (
        "walk.csv",
        "Label: S 1: ACC.X 1 Sampling frequency: 50 Unit: g Domain Unit: s\n\n"
        'X[s],"S 1: ACC.X 1",X[s],"S 1: EMG 1",X[s],"S 2: ACC.X 2"\n'
        + rows(lambda t, v: f"{t},{v},{t / 10},1,{t},2"),
        ["s_1", "s_2", "s_1_emg"],
    ),
    "delsys: Discover": (
        "walk.csv",
        "Application:, Trigno Discover (1.6)\nL Shank (101), , R Shank (102)\nsensor mode: 5, , "
        "sensor mode: 5\n"
        "ACC X (G), EMG 1 (mV), ACC X (G)\n50 Hz, 500 Hz, 50 Hz\n"
        + rows(lambda t, v: f"{v}, 1, 2")
        + ", 1, \n" * 900,
        ["left_shank", "right_shank", "left_shank_emg"],
    ),
    "empatica": (
        "e4.zip",
        zipped({"a/ACC.csv": E4_ACC, "a/tags.csv": f"{UNIX_S}.6\n", "a/IBI.csv": ""}),
        ["acc"],
    ),
    "sensor_logger": (
        "phone.zip",
        zipped(
            {"Accelerometer.csv": phone_sensor(0), "TotalAcceleration.csv": phone_sensor(9.8)}
            | {"Gyroscope.csv": "", "Annotation.csv": ANNOTATIONS, "../../escape.csv": "x"}
        ),
        ["total_acceleration", "accelerometer"],
    ),
    "phyphox": (
        "phone.zip",
        zipped(
            {"Gyroscope.csv": '"time","Gyroscope x"\n' + rows(lambda t, v: f"{t:E},{v:E}")}
            | {"Pressure.csv": '"time","Pressure"\n0,1001\n1,1002\n', "meta/device.csv": "a,b\n"}
        ),
        ["gyroscope", "pressure"],
    ),
    "loggers": ("week.cwa", cwa(5, 1.6), ["left_ankle"]),
    "actigraph": ("week.gt3x", gt3x(), ["right_ankle"]),
    "xdf": ("walk.xdf", xdf(), ["left_foot"]),
    "c3d": ("walk.c3d", write_c3d, ["analog", "markers"]),
    "edf": ("walk.edf", write_edf, ["left_ankle", "right_ankle"]),
    "hdf5": ("walk.h5", write_opal, ["right_foot"]),
    "matlab": ("walk.mat", write_mat_7_3, ["left_foot", "right_foot"]),
    "workbooks": ("walk.xlsx", write_workbook, ["left_shank", "waist"]),
}
"""By its module: a file's name, its content or what writes it, and the streams that it holds."""
LABELLED = {"dflow", "loadsol", "vicon", "empatica", "sensor_logger", "xdf", "c3d", "edf"}
"""These have a label at 0.6 s."""


def written(folder, kind):
    name, content, _ = FILES[kind]
    path = folder / name
    if callable(content):
        content(path)
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
