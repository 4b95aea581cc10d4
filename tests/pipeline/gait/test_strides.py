import numpy as np
import pandas as pd
import pytest
from support import cli, cli_json, flat_recording, imported, project_with, refused

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.editing.editor import mark_spans
from stridemark.datasets.formats.study.label_file import implied_review
from stridemark.datasets.labels import Annotation, Label
from stridemark.datasets.schema.file import SchemaFile

SCHEMA = SchemaFile.gait().schema()


def gait(side, toe_offs, swing_s=0.4, activity="walk"):
    """One bout, with a stance between each two swings."""
    labels = [imported(f"{side}.activity", toe_offs[0], toe_offs[-1] + swing_s, activity)]
    for toe_off, then in zip(toe_offs, [*toe_offs[1:], None], strict=True):
        labels.append(imported(f"{side}.phase", toe_off, toe_off + swing_s, "swing"))
        if then:
            labels.append(imported(f"{side}.phase", toe_off + swing_s, then, "stance"))
    return labels


LEFT = list(1 + 1.1 * np.arange(12))
RIGHT = [toe_off + 0.55 for toe_off in LEFT]


@pytest.fixture
def lab(tmp_path):
    def with_labels(labels):
        annotation = Annotation(labels, implied_review(labels, SCHEMA, (0, 20)))
        project_with(tmp_path / "p", (flat_recording(), annotation)).close()
        return tmp_path / "p"

    return with_labels


def strides(project, **options):
    pipeline.strides(project, project.parent / "strides.csv", **options)
    return pd.read_csv(project.parent / "strides.csv")


def test_a_walk_has_the_fields_figures(lab):
    table = strides(lab(gait("left", LEFT) + gait("right", RIGHT, 0.44)))
    assert table.groupby("side").size().to_dict() == {"left": 11, "right": 11}
    first = table.iloc[0].to_dict()
    assert (first["side"], first["activity"], first["review"]) == ("left", "walk", "seen")
    expected = {"start_s": 1.4, "end_s": 2.5, "stride_s": 1.1, "stance_s": 0.7, "swing_s": 0.4}
    expected |= {"step_s": 0.51, "double_support_s": 0.26, "flight_s": 0, "stance_pct": 63.636}
    expected |= {"swing_pct": 36.364, "double_support_pct": 23.636, "cadence_per_min": 109.091}
    assert {key: first[key] for key in expected} == pytest.approx(expected, abs=1e-3)


def test_a_run_has_flight_where_both_of_its_steps_are_known(lab):
    left = list(1 + 0.7 * np.arange(6))
    right = [toe_off + 0.35 for toe_off in left[:-1]]
    table = strides(lab(gait("left", left, 0.45, "run") + gait("right", right, 0.45, "run")))
    flights = table[table.side == "left"].flight_s
    assert flights.tolist() == pytest.approx([0.2] * 4 + [np.nan], nan_ok=True)
    assert set(table.double_support_s) == {0}


@pytest.mark.parametrize("with_the_other_foot", [True, False])
@pytest.mark.parametrize("fault", ["missed swing", "missed stance", "hole", "rest", "short rest"])
def test_no_figure_spans_a_fault(lab, tmp_path, fault, with_the_other_foot):
    before, after = gait("left", LEFT[:5]), gait("left", LEFT[6:])
    rest = imported("left.activity", LEFT[4] + 0.4, LEFT[6], "rest")
    if fault == "missed swing":
        labels = gait("left", LEFT[:5] + LEFT[6:])
    elif fault == "missed stance":
        outside = [x for x in gait("left", LEFT) if not LEFT[5] <= x.start_s <= LEFT[6]]
        labels = [*outside, imported("left.phase", LEFT[5], LEFT[6] + 0.4, "swing")]
    elif fault == "short rest":
        rest = imported("left.activity", LEFT[4] + 0.4, LEFT[5] + 0.3, "rest")
        labels = [*before, rest, *gait("left", [x + 0.3 for x in LEFT[5:]])]
    else:
        labels = [*before, *after, *([rest] if fault == "rest" else [])]
    project = lab(labels + (gait("right", RIGHT) if with_the_other_foot else []))
    pipeline.cycles(project, tmp_path / "cycles.csv")
    pipeline.export(project, tmp_path / "out", format="benchmark")
    for times in (
        strides(project).stride_s,
        pd.read_csv(tmp_path / "cycles.csv").stride_s.dropna(),
        pd.read_parquet(tmp_path / "out" / "cycles.parquet").duration_s,
    ):
        assert len(times) >= 7 and np.allclose(times, 1.1)
    said = cli("strides", project, tmp_path / "strides.csv").stderr
    assert ("too long for one stride" in said) == fault.startswith("missed")


def test_a_slow_stride_in_which_the_feet_take_turns_is_kept(lab):
    left, right = ([x + 0.5 * (x > 6.2) for x in foot] for foot in (LEFT, RIGHT))
    table = strides(lab(gait("left", left) + gait("right", right)))
    assert len(table) == 22 and table.stride_s.max() == pytest.approx(1.6)


def test_a_side_marked_strike_off_strike_gives_a_whole_row(tmp_path):
    events = [("Left", "Strike", 1.0), ("Left", "Off", 1.66), ("Left", "Strike", 2.1)]
    events += [("Right", "Off", 1.11), ("Right", "Strike", 1.55)]
    events += [("Right", "Off", 2.21), ("Right", "Strike", 2.65)]
    lines = ["Events", "100", "Subject,Context,Name,Time (s),Description"]
    lines += [f"P,{side},Foot {name},{time_s}," for side, name, time_s in events]
    lines += ["", "Trajectories", "100", ",,P:LHEE,,,", "Frame,Sub Frame,X,Y,Z", ",,mm,mm,mm"]
    lines += [f"{frame},0,{frame},1,{frame % 7}" for frame in range(1, 400)]
    (tmp_path / "trial.csv").write_text("\n".join(lines) + "\n")
    pipeline.import_data(tmp_path / "p", tmp_path / "trial.csv")
    figures = strides(tmp_path / "p")[["stride_s", "stance_s", "step_s", "double_support_s"]]
    assert np.allclose(figures, [[1.1, 0.66, 0.55, 0.22]] * 2)


def test_a_stance_that_may_be_cut_starts_no_stride(lab):
    cut = [imported("left.phase", 0.7, 1, "stance"), imported("left.activity", 0.7, 1, "walk")]
    assert strides(lab(cut + gait("left", LEFT))).start_s.min() == 1.4


def test_a_file_of_swings_alone_gives_strides(lab):
    table = strides(lab([x for x in gait("left", LEFT) if x.name == "swing"]))
    assert len(table) == 11 and set(table.review) == {"seen"}


def test_each_stride_says_how_it_was_reviewed(tmp_path):
    labels = [Label(x.track, *x.span, x.name) for x in gait("left", LEFT)]
    with project_with(tmp_path / "p", (flat_recording(), Annotation(labels, {}))) as project:
        mark_spans(project, "r1", {"left.phase": [(0, 9.2)]}, on=True, seen=(0, 0))
        Editor(project, "r1").mark_reviewed(0, 5)
    reviews = strides(tmp_path / "p", include_suggested=True).review.tolist()
    assert reviews == ["seen"] * 3 + ["unseen"] * 4 + ["suggested"] * 4
    assert strides(tmp_path / "p").review.tolist() == reviews[:7]


def test_the_summary_has_mean_variability_and_asymmetry(lab, tmp_path):
    uneven = [x + 0.05 * (index % 2) for index, x in enumerate(LEFT[:11])]
    project = lab(gait("left", uneven) + gait("right", RIGHT, 0.44))
    result = cli_json("strides", project, tmp_path / "a.csv", "--summary", tmp_path / "b.csv")
    left = pd.read_csv(tmp_path / "b.csv").set_index("side").loc["left"]
    assert (left.strides, left.stride_s_mean) == (10, 1.1)
    assert left.stride_s_cv_pct == pytest.approx(100 * 0.05 * (10 / 9) ** 0.5 / 1.1, abs=1e-3)
    assert left.swing_s_asymmetry_pct == pytest.approx(-100 * 0.04 / 0.42, abs=1e-3)
    assert result["summary"][0]["stride_s_cv_pct"] == left.stride_s_cv_pct
    pipeline.report(project)
    assert "Asymmetry" in (project / "report.html").read_text("utf-8")


def test_no_labels_give_headings_and_other_files_are_not_replaced(lab, tmp_path):
    project = lab([])
    assert "turn_deg" in strides(project, summary=tmp_path / "summary.csv").columns
    (tmp_path / "notes.csv").write_text("mine")
    assert "not replaced" in refused("strides", project, tmp_path / "notes.csv")
    assert "not replaced" in refused(
        "strides", project, tmp_path / "new.csv", "--summary", tmp_path / "notes.csv"
    )
    assert not (tmp_path / "new.csv").exists()
