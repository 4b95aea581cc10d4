import shutil

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from benchmarks import notebook_page
from support import DATA, ROOT

from stridemark import pipeline
from stridemark.datasets import StridemarkError
from stridemark.pipeline import (
    StridemarkWarning,
    detect_gait,
    label_table,
    plot_signals,
    read_signals,
    score_table,
    stride_table,
)


@pytest.fixture(autouse=True)
def no_window():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture
def files(walk_study_original):
    return sorted((walk_study_original / "signals").glob("sim01-1_*foot.csv.gz"))


@pytest.fixture
def lab(files, tmp_path):
    pipeline.import_data(tmp_path / "lab", files, subject="sim01")
    pipeline.next_batch(tmp_path / "lab")
    return tmp_path / "lab"


def test_the_strides_of_swings_are_those_of_the_command(files, lab, tmp_path):
    pipeline.strides(lab, tmp_path / "strides.csv", include_suggested=True)
    written = pd.read_csv(tmp_path / "strides.csv")
    assert len(written) > 15
    signals = read_signals(*files)
    swings = detect_gait(signals).assign(recording="sim01-1", subject="sim01")
    for table in (stride_table(lab, include_suggested=True), stride_table(swings, signals)):
        pd.testing.assert_frame_equal(table, written, atol=1e-4, check_dtype=False)


def test_suggestions_are_left_out_with_a_warning(lab):
    for table_of in (label_table, stride_table):
        with pytest.warns(StridemarkWarning, match="not reviewed. include_suggested=True"):
            assert table_of(lab).empty
    assert set(label_table(lab, include_suggested=True)["state"]) == {"suggested"}


def test_the_scores_are_those_of_the_command_however_labels_come(files, lab, walk_study_original):
    expected = pipeline.score(lab, walk_study_original, tolerance_ms=10, subjects=["sim01"])
    assert expected["effort"] > 0
    reference = label_table(walk_study_original, subjects=["sim01"])
    for predicted in (lab, detect_gait(read_signals(*files))):
        scores = score_table(predicted, reference, tolerance_ms=10)
        assert list(scores.index) == ["sim01", "all"]
        assert scores.loc["all", "effort"] == pytest.approx(expected["effort"])
    with pytest.raises(StridemarkError, match="Add a column `recording`"):
        score_table(predicted, walk_study_original)


@pytest.mark.real_data
def test_a_c3d_gives_its_signals_and_its_events():
    path = DATA / "mocap" / "four_plates.c3d"
    assert len(read_signals(path)["plate_1"]) == 3370
    with pytest.warns(StridemarkWarning):
        assert label_table(path)["track"].str.endswith("gait_events").sum() == 13


def test_a_label_file_needs_its_signals(files, walk_study_original):
    path = walk_study_original / "labels" / "sim01-1.tsv"
    with pytest.raises(StridemarkError, match="Give the recording's signals"):
        label_table(path)
    with pytest.raises(StridemarkError, match="Read it with label_table"):
        read_signals(path)
    assert len(label_table(path, read_signals(*files))) == len(pd.read_csv(path, sep="\t"))


def test_each_foot_is_drawn_under_its_own_swings(files):
    signals = read_signals(*files)
    swings = detect_gait(signals).query("side == 'right'")
    signals["left_$foot$"] = signals.pop("left_foot")
    figure = plot_signals(signals, swings)
    figure.canvas.draw()
    tints = [sum(len(x.get_paths()) for x in axes.collections) for axes in figure.axes]
    assert tints == [len(swings), len(swings), 0, 0]
    with pytest.raises(StridemarkError, match="The signals run from 0 to"):
        plot_signals(signals, start_s=500)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_manuals_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pictures = dict(notebook_page.run_examples())
    assert len(pictures) == 3 and all((ROOT / "docs" / name).exists() for name in pictures)
    variables = pictures["images/python-scores.png"]
    assert {"walk", "stairs"} <= set(variables["strides"]["activity"])
    assert "out of step" in variables["doubtful"].attrs["suspect"][0]["reason"]
    assert variables["scores"].loc["all", "reference_boundaries"] > 200


def test_the_readmes_five_lines(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in files:
        shutil.copy(file, file.name.removeprefix("sim01-1_"))
    [code] = notebook_page.python_in((ROOT / "README.md").read_text("utf-8"))
    exec(code, variables := {})
    assert len([*filter(None, code.splitlines())]) == 5 and len(variables["strides"]) > 15


def test_the_manuals_reference_is_that_of_the_docstrings():
    assert notebook_page.reference() in notebook_page.PAGE.read_text("utf-8"), "Run `make docs`."
    modules = {name: getattr(pipeline, name).__module__ for name in pipeline.__all__}
    assert {name for name in modules if ".notebook." in modules[name]} == {*notebook_page.NAMES}
