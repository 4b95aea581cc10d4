"""TRC files, and the `.mot` files that make one recording with them."""

import numpy as np
import pytest
from device_files import FILES
from support import DATA, cli

from stridemark import pipeline
from stridemark.datasets import DeviceFile
from stridemark.datasets.formats.devices.registry import read_trial
from stridemark.datasets.formats.study.guessing import guesses
from stridemark.datasets.store.project_store import ProjectStore

ROWS = [f"{frame + 1}\t{frame / 60:.3f}\t{frame}\t2\t3\t4\t5\t6" for frame in range(30)]
FORCES = FILES["opensim"][1]
ANGLES = "Coordinates\nendheader\ntime\tknee_angle_r\tknee_angle_l\n0\t1\t2\n0.1\t2\t3\n"


def trc(rows=ROWS, rate="60.00", frames=30, first_line="PathFileType\t4\t(X/Y/Z)\ta.trc"):
    lines = [first_line, "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits"]
    lines += [f"{rate}\t{rate}\t   {frames}\t2\tm", "Frame#\tTime\tL.Heel\t\t\tL Toe\t\t\t"]
    return "\n".join([*lines, "\t\tX1\tY1\tZ1\tX2\tY2\tZ2\t", "", *rows, ""])


def read(folder, text):
    notes = []
    (folder / "a.trc").write_bytes(text.encode())
    [stream] = read_trial(DeviceFile(folder / "a.trc", note=notes.append)).streams
    return stream, " ".join(notes)


@pytest.mark.parametrize(
    "text",
    [
        trc(),
        trc().replace("\n", "\t\t\r\n"),
        trc().replace("\t\t\t", "\t"),
        trc(first_line="PathFileType  4\t(X/Y/Z) C:\\opencap"),
        trc([row.replace("\t", "  ") for row in ROWS]),
    ],
    ids=["plain", "padded", "names side by side", "OpenCap", "spaces"],
)
def test_markers_come_in_their_unit_at_unrounded_times(tmp_path, text):
    stream, notes = read(tmp_path, text)
    assert (stream.name, notes) == ("markers", "")
    assert [channel.heading for channel in stream.channels[2:4]] == ["L.Heel z [m]", "L Toe x [m]"]
    assert stream.timestamps == pytest.approx(np.arange(30) / 60, abs=1e-9)
    assert stream.values[7].tolist() == [7, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("cells", ["\t\t\t", "", "\tNaN\tnan\tNaN", "\t0\t0\t0"])
def test_a_hidden_marker_is_a_gap(tmp_path, cells):
    rows = [row.replace("\t4\t5\t6", cells) if i in (0, 9) else row for i, row in enumerate(ROWS)]
    stream, _ = read(tmp_path, trc(rows))
    gaps = [[row, column] for row in (0, 9) for column in (3, 4, 5)]
    assert np.argwhere(np.isnan(stream.values)).tolist() == gaps


def test_a_header_that_the_rows_contradict_is_noted(tmp_path):
    stream, notes = read(tmp_path, trc(rate="100", frames=45))
    assert stream.timestamps[-1] == 0.483
    assert "states 100 Hz, but its times give 60" in notes
    assert "states 45 frames, but has 30" in notes


def lay_out(folder, names):
    for name in names:
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        mot = ANGLES if "Kinematics" in name else FORCES
        path.write_text(trc() if name.endswith(".trc") else mot)
    return [folder / name for name in names]


def streams_in(path):
    with ProjectStore(path) as project:
        return {
            name: sorted(stream.name for stream in project.recording(name).streams)
            for name in project.recordings()
        }


BOTH = ["markers", "plate_1", "plate_2"]
LAYOUTS = {
    "OpenSim": {
        "a": (["a.trc", "a_grf.mot"], BOTH),
        "a_left": (["a_left.trc", "a_left_forces.mot"], BOTH),
        "a_right": (["a_right.trc", "a_right.mot"], BOTH),
        "static": (["static.trc"], ["markers"]),
    },
    "OpenCap": {
        "s1-w": (
            ["s1/MarkerData/w.trc", "s1/ForceData/w_forces.mot", "s1/OpenSimData/Kinematics/w.mot"],
            ["kinematics", *BOTH],
        ),
        "s2-w": (["s2/MarkerData/Mocap/w.trc", "s2/ForceData/w_forces.mot"], BOTH),
    },
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_each_pair_is_one_recording_however_it_is_given(tmp_path, layout):
    lab = tmp_path / "lab"
    files = {name: lay_out(lab, names) for name, (names, _) in layout.items()}
    paths = [path for of_a_trial in files.values() for path in of_a_trial]
    expected = {name: streams for name, (_, streams) in layout.items()}
    pipeline.import_data(tmp_path / "folder", lab)
    assert streams_in(tmp_path / "folder") == expected
    pipeline.import_data(tmp_path / "files", paths)
    assert list(streams_in(tmp_path / "files").values()) == list(expected.values())
    guessed = guesses(paths, lab)
    assert [guess.recording for guess in guessed] == [name for name in files for _ in files[name]]
    assert len({(guess.recording, guess.stream) for guess in guessed}) == len(paths)


def test_one_persons_forces_do_not_join_anothers_markers(tmp_path):
    lay_out(tmp_path / "lab", ["s1/walk.trc", "s2/walk_grf.mot"])
    assert "s2/walk_grf.mot" in cli("import", tmp_path / "p", tmp_path / "lab").stderr
    assert streams_in(tmp_path / "p") == {"s1-walk": ["markers"]}


@pytest.mark.real_data
def test_opensims_own_walk(tmp_path):
    files = DATA / "mocap/subject01_walk.trc", DATA / "devices/opensim/subject01_walk_grf.mot"
    pipeline.import_data(tmp_path / "p", files)
    assert streams_in(tmp_path / "p") == {"subject01_walk": BOTH}
    with ProjectStore(tmp_path / "p") as project:
        markers = project.recording("subject01_walk").streams[0]
    assert markers.values.shape == (151, 123) and markers.rate_hz == pytest.approx(60)
    assert (markers.channels[1].heading, markers.values[1, 1]) == ("R.ASIS y [mm]", 1053.21753)
