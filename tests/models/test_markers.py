"""Swings from heel and toe markers, and the plates under them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from marker_walks import NAMES, filmed, foot, true_swings
from support import DATA, SCHEMA, cli, cli_json, labels_by, limbs, project_with, refused
from walkers import swings

from stridemark import pipeline
from stridemark.datasets import Channel, Editor, Stream
from stridemark.datasets.analysis.traces import traces_of
from stridemark.datasets.labels import CUT
from stridemark.models.markers.engine import FromMarkers
from stridemark.pipeline.cycle_review.actions import template_moves
from stridemark.pipeline.cycle_review.sheet import Sheet

LEFT = true_swings("left")
RIGHT = true_swings("right")
Y_UP = np.array([[0, 0, -1], [-1, 0, 0], [0, 1, 0]])


def labelled(recording, schema=SCHEMA):
    return labels_by(FromMarkers(), limbs(recording, schema=schema))


def changed(recording, change):
    markers, *others = recording.streams
    values = markers.values.copy()
    change(markers.timestamps, values)
    return replace(recording, streams=(replace(markers, values=values), *others))


def hidden(recording, span, columns=slice(0, 6)):
    def hide(times, values):
        values[(times > span[0]) & (times < span[1]), columns] = np.nan

    return changed(recording, hide)


def stance(foot_swings, index, early_s=0.0):
    return foot_swings[index, 1] - early_s, foot_swings[index + 1, 0] - early_s


@pytest.mark.parametrize(
    "room",
    [
        {},
        {"belt_m_s": 1.2},
        {"axes": Y_UP},
        {"axes": np.diag([1, -1, -1]), "belt_m_s": 0.6},
        {"length_m": 0.4},
    ],
)
def test_each_swing_is_found_in_any_room(room):
    labels = labelled(filmed(**room))
    assert swings(labels) == pytest.approx(LEFT, abs=0.025)
    assert swings(labels, "right.phase") == pytest.approx(RIGHT, abs=0.025)
    assert [x.name for x in labels if x.track == "left.activity"] == ["rest", "walk", "rest"]


def test_running_on_a_treadmill_is_named_so():
    gait = {"stride_s": 0.72, "swing_s": 0.46}
    labels = labelled(filmed(length_m=2.2, belt_m_s=3, **gait))
    assert swings(labels) == pytest.approx(true_swings("left", **gait), abs=0.03)
    assert [x.name for x in labels if x.track == "left.activity"] == ["rest", "run", "rest"]


@pytest.mark.parametrize(
    "heel, toe",
    [
        ("{S}_FCC", "{S}_FM1"),
        ("{S}.Heel", "{S}.Toe.Tip"),
        ("Anna:{S}HEE", "Anna:{S}MT2"),
        ("{s}_calc_study", "{s}_toe_study"),
        ("heel_{s}", "{side}_foot_index"),
    ],
)
def test_the_common_names_are_known(heel, toe):
    names = {
        side: [name.format(S=side[0].upper(), s=side[0], side=side) for name in (heel, toe)]
        for side in NAMES
    }
    assert swings(labelled(filmed(names=names))) == pytest.approx(LEFT, abs=0.025)


def test_other_names_are_asked_for_and_then_used(tmp_path):
    recording = filmed(names={"left": ("M1", "LTOO"), "right": ("M3", "M4")})
    with project_with(tmp_path / "p", (recording, None)) as project:
        assert "[markers]" in refused("suggest", project.path, "--engine", "markers")
        assert "M1, LTOO, M3" in cli("next", project.path).stderr
        settings = project.path / "stridemark.toml"
        before = settings.read_text("utf-8")
        for table, message in (('left_hel = "M1"', "left_heel"), ('left_heel = "M9"', "'M9'")):
            settings.write_text(f"{before}\n[markers]\n{table}\n", "utf-8")
            assert message in refused("suggest", project.path, "--engine", "markers")
        settings.write_text(f'{before}\n[markers]\nleft_heel = "M1"\nleft_toe = "LTOO"\n', "utf-8")
        assert "of the right foot" in cli("next", project.path).stderr
        assert len(swings(project.labels("s1"))) == len(LEFT)


def test_a_gap_lowers_the_confidence_and_a_long_one_has_no_labels():
    def contact_confidences(recording):
        labels = labelled(recording)
        return [x.end_confidence for x in labels if (x.track, x.name) == ("left.phase", "swing")]

    at_a_contact = (LEFT[2, 1] - 0.1, LEFT[2, 1] + 0.1)
    confidences = contact_confidences(hidden(filmed(), at_a_contact))
    assert len(confidences) == len(LEFT) and confidences[2] < 0.5 < confidences[3]
    without_a_heel = labelled(hidden(filmed(), (4, 9), slice(0, 3)))
    assert swings(without_a_heel) == pytest.approx(LEFT, abs=0.03)
    long_gap = (LEFT[2].mean(), LEFT[4].mean())
    left = [x for x in labelled(hidden(filmed(), long_gap)) if x.track == "left.phase"]
    assert not [x for x in left if x.start_s < LEFT[3, 1] and x.end_s > LEFT[3, 0]]
    cut = [(x.extra[CUT], x.start_confidence, x.end_confidence) for x in left if x.extra]
    assert [(end, a is None, b is None) for end, a, b in cut] == [
        ("end", False, True),
        ("start", True, False),
    ]


def test_only_a_clean_contact_gives_its_times():
    plates = [
        [stance(LEFT, 0, early_s=0.03)],
        [stance(RIGHT, 0)],
        [(stance(LEFT, 2)[0], stance(LEFT, 2)[0] + 0.3)],
        [(stance(RIGHT, 3)[0], stance(LEFT, 4)[1])],
        [(0.5, 1.0)],
    ]
    labels = labelled(filmed(plates=plates))
    on_plates = [(x.track, x.name, x.extra["plate"]) for x in labels if x.track.endswith("plate")]
    assert sorted(on_plates) == [
        ("left.plate", "clean", "plate_1"),
        ("left.plate", "partial", "plate_3"),
        ("left.plate", "shared", "plate_4"),
        ("right.plate", "clean", "plate_2"),
        ("right.plate", "shared", "plate_4"),
    ]
    alone = swings(labelled(filmed()))
    timed = swings(labels)
    assert (timed[0, 1], timed[1, 0]) == pytest.approx(plates[0][0], abs=0.004)
    assert timed[2:] == pytest.approx(alone[2:], abs=1e-4)


def test_a_foot_on_a_plates_long_edge_is_partial():
    recording = filmed(plates=[[stance(LEFT, 0), stance(LEFT, 2)], [stance(RIGHT, 3)]])
    light = replace(recording.streams[2], values=0.5 * recording.streams[2].values)
    labels = labelled(replace(recording, streams=(*recording.streams[:2], light)))
    assert [x.name for x in labels if x.track == "right.plate"] == ["partial"]


@pytest.mark.parametrize(
    "recording, cause",
    [
        (filmed(names={side: pair[::-1] for side, pair in NAMES.items()}), "swapped"),
        (filmed(axes=10 * np.eye(3)), "no foot"),
        (hidden(filmed(), (-1, 99), slice(0, 3)), "never seen together"),
    ],
)
def test_markers_that_make_no_foot_are_suspect(tmp_path, recording, cause):
    with project_with(tmp_path / "p", (recording, None)) as project:
        assert cause in pipeline.next_batch(project)["suspect"][0]["reason"]


def test_the_loop_on_markers(tmp_path):
    people = [filmed(name, belt_m_s=1.2, plates=[[stance(LEFT, 1)]]) for name in ("s1", "s2")]
    with project_with(tmp_path / "p", *((person, None) for person in people)) as project:
        first = cli_json("next", project.path, "--batch", 1)
        assert (first["engine"], first["suspect"], first["remaining"]) == ("markers", [], 1)
        assert [x["suggested"] for x in pipeline.status(project)["subjects"]] == [1, 0]
        sheet = Sheet(project, ["s1"])
        assert sheet.curves.judged == ["foot speed", "heel height"]
        assert len(sheet.rows) == 2 * len(LEFT) and not sheet.rows["missed"].any()

        suggested = swings(project.labels("s1"))
        editor = Editor(project, "s1")
        for side in NAMES:
            for start, end in swings(project.labels("s1"), f"{side}.phase"):
                editor.add(f"{side}.phase", start - 0.08, end, "swing")
        editor.mark_reviewed(*project.recording("s1").span)
        assert pipeline.status(project)["subjects"][0]["reviewed"] == 1
        assert cli_json("next", project.path)["subjects"] == ["s2"]
        moved_s = swings(project.labels("s2"))[:, 0] - suggested[:, 0]
        assert moved_s == pytest.approx([-0.08, -0.08, 0, *[-0.08] * 5], abs=0.011)

        cli("strides", project.path, tmp_path / "strides.csv", "--include-suggested")
        strides = pd.read_csv(tmp_path / "strides.csv")
        assert list(strides["length_m"]) == pytest.approx([1.3] * 28, abs=0.02)
        assert pipeline.next_batch(project)["subjects"] == []


def test_a_deleted_swing_is_shown_as_missed(tmp_path):
    with project_with(tmp_path / "p", (filmed(), None)) as project:
        pipeline.next_batch(project)
        Editor(project, "s1").add("left.phase", LEFT[3, 0] - 0.1, LEFT[3, 1] + 0.1, "stance")
        rows = Sheet(project, ["s1"]).rows
        assert rows["times"][rows["missed"]] == pytest.approx(LEFT[3:4], abs=0.1)


def test_the_traces_are_each_foots_heights_and_speeds():
    traces = traces_of(filmed(axes=Y_UP, belt_m_s=1))[:4]
    assert [(x.stream.side, x.title, x.lines) for x in traces] == [
        (side, title, ["heel", "toe"]) for side in NAMES for title in ("height", "speed")
    ]
    standing = [trace.samples((1, 2))[1] for trace in traces[:2]]
    assert standing[0] == pytest.approx(0.03, abs=0.002) and standing[1].max() < 0.1


def test_an_imu_syncs_to_its_foots_markers(tmp_path):
    times = np.arange(3000) / 200
    heel, toe = foot(times + 0.73, RIGHT, 1.3, 0)
    pitch = np.arctan2(*(heel - toe)[:, [2, 0]].T * [[1], [-1]])
    turning = np.outer(np.degrees(np.gradient(pitch, times)), [0.6, 0, 0.8])
    channels = tuple(Channel(f"gyr_{axis}", "angular_velocity", "deg/s") for axis in "xyz")
    recording = filmed(plates=[[stance(LEFT, 1)]])
    imus = [Stream(name, times, turning, channels) for name in ("right_foot", "imu")]
    recording = replace(recording, streams=(*recording.streams[::-1], *imus))
    with project_with(tmp_path / "p", (recording, None)) as project:
        [synced] = pipeline.sync(project, "right_foot")["synced"]
        assert synced["to"] == "markers"
        placed = project.recording("s1").streams[2].clock.to_recording(np.array([3.0, 10.0]))
        assert placed == pytest.approx([3.73, 10.73], abs=0.01)
        assert "which foot" in refused("sync", project.path, "imu", "--to", "markers")


def test_detect_gait_reads_markers_with_no_unit():
    [stream] = filmed().streams
    table = pd.DataFrame(stream.values, columns=[channel.name for channel in stream.channels])
    with pytest.warns(pipeline.StridemarkWarning) as warned:
        found = pipeline.detect_gait({"markers": table}, rate_hz=100)
    assert any("it is mm" in str(warning.message) for warning in warned)
    assert list(found["contact_s"][found["side"] == "left"]) == pytest.approx(LEFT[:, 1], abs=0.02)


@pytest.mark.real_data
def test_real_contacts_lie_where_the_plates_put_them(tmp_path):
    pipeline.import_data(tmp_path / "p", DATA / "moissenet", labels=False)
    assert pipeline.next_batch(tmp_path / "p")["suspect"] == []
    assert pipeline.score(tmp_path / "p", DATA / "moissenet", tolerance_ms=20)["effort"] < 0.2


def test_a_template_moves_no_time_that_a_plate_gave(tmp_path):
    with project_with(tmp_path / "p", (filmed(plates=[[stance(LEFT, 1)]]), None)) as project:
        pipeline.next_batch(project)
        sheet = Sheet(project, ["s1"])
        left = np.flatnonzero(sheet.sides[sheet.rows["limb"]] == 1)
        for boundary, measured in ((0, 2), (1, 1)):
            moving, _ = template_moves(sheet, left, boundary, 0.05)
            assert list(moving) == list(np.delete(left, measured))
        assert project.schema.labels["left.plate"] == project.schema.labels["right.plate"]
