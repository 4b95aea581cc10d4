import pandas as pd
import pytest
from support import DATA, cli, cli_json, flat_recording, limbs, project_with
from there_and_back import there_and_back

from stridemark import pipeline
from stridemark.datasets import Editor, Label, Project
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.engine import Suggestion
from stridemark.pipeline.cycle_review.reasons import reason_for
from stridemark.pipeline.cycle_review.sheet import Sheet
from stridemark.pipeline.loop.review_state import ReviewState
from stridemark.pipeline.loop.store_suggestions import store


def strides(project):
    pipeline.strides(project, out := project.parent / "strides.csv", include_suggested=True)
    return pd.read_csv(out)


@pytest.fixture
def lab(tmp_path):
    return there_and_back(tmp_path / "lab")


def test_a_correction_changes_the_length(lab):
    first = strides(lab).iloc[0]
    assert (first["length_m"], first["speed_m_s"]) == pytest.approx((1.2, 1.2), abs=0.01)
    with Project(lab) as project:
        Editor(project, "r").add("left.phase", 1.7, 3.5, "swing")
    assert strides(lab).iloc[0]["end_s"] != first["end_s"]
    with ProjectStore(lab) as project:
        reasons = [doubt.reason for doubt in ReviewState(project, "r").doubts(reviewed_too=True)]
    assert "the stride is twice its neighbours' length: 2.4 m" in reasons


@pytest.mark.parametrize("with_turns", [True, False])
def test_turning_strides_are_marked_and_can_be_left_out(tmp_path, with_turns):
    lab = there_and_back(tmp_path / "lab", with_turns)
    table = strides(lab)
    assert table["turning"].tolist() == (table["turn_deg"] > 20).tolist()
    result = cli_json("strides", lab, tmp_path / "s.csv", "--include-suggested", "--without-turns")
    assert result["strides"] == 48 and [row["strides"] for row in result["summary"]] == [20, 20]


def test_a_deleted_turn_stays_deleted_and_the_report_follows(lab):
    with Project(lab) as project:
        Editor(project, "r").mark_reviewed(0, 28)
        cli("report", lab, "--without-turns")
        page = (lab / "report.html").read_text("utf-8")
        assert "8 turning strides are left out" in page and "Speed (m/s)" in page
        Editor(project, "r").delete(project.labels("r", "turn"))
    assert not strides(lab)["turning"].any()


def test_why_there_is_no_length_is_said_once(lab):
    for side in ("left", "right"):
        cli("stream", lab, f"{side}_foot", "--place", "shank")
    said = cli("strides", lab, lab.parent / "s.csv", "--include-suggested").stderr
    assert said.count("no length") == 1 and "48 strides have no length in r" in said
    assert strides(lab)[["length_m", "speed_m_s", "height_m", "turn_deg"]].isna().all(axis=None)


def test_turning_steps_have_their_own_templates_and_are_not_the_oddest(lab):
    with ProjectStore(lab) as project:
        sheet = Sheet(project, ["r"]).grouped()
    rows = sheet.rows[~sheet.rows["missed"]]
    assert rows["turning"].sum() == 8
    assert not set(rows["group"][rows["turning"]]) & set(rows["group"][~rows["turning"]])
    assert rows["oddness"][rows["turning"]].max() < 0.02
    assert [reason_for(sheet, index) for index in sheet.review_order()[:2]] == ["goes nowhere"] * 2


@pytest.mark.real_data
def test_a_first_batch_has_true_lengths_and_its_turns(tmp_path):
    pipeline.import_data(lab := tmp_path / "lab", DATA / "gaitmap", labels=False)
    pipeline.next_batch(lab)
    true = pd.read_csv(DATA / "gaitmap" / "strides.csv").sort_values("end_s")
    ours = strides(lab).sort_values("end_s")
    both = pd.merge_asof(true, ours, on="end_s", by="side", direction="nearest", tolerance=0.2)
    errors_m = (both["length_m_x"] - both["length_m_y"]).abs()
    assert errors_m.count() > 55 and errors_m.mean() < 0.02
    with Project(lab) as project:
        angles = [float(turn.extra["angle_deg"]) for turn in project.labels("s01-1", "turn")]
    assert angles == pytest.approx([180, -180], abs=25)


@pytest.mark.real_data
def test_a_stroke_patients_treadmill_is_no_stairs(tmp_path):
    pipeline.import_data(lab := tmp_path / "lab", DATA / "ensink", subjects=["s05"], labels=False)
    pipeline.next_batch(lab)
    assert set(strides(lab)["activity"]) == {"walk"}


def test_a_turn_that_is_moved_loses_its_angle(tmp_path):
    with project_with(tmp_path / "p", (flat_recording(), None)) as project:
        turn = Label("turn", 2, 4, "turn_left", extra={"angle_deg": "177"})
        limb = limbs(project.recording("r1"))[0]
        store(project, [Suggestion(limb, ["turn"], [turn])], "turns", None)
        assert project.labels("r1", "turn")[0].extra
        Editor(project, "r1").move_boundary("turn", 4, 3)
        assert [(x.end_s, x.extra) for x in project.labels("r1", "turn")] == [(3, None)]
