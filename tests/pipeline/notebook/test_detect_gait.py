import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from support import DATA

from stridemark import pipeline
from stridemark.datasets import Project, StridemarkError
from stridemark.pipeline import StridemarkWarning, detect_gait, read_signals

UNITS = {"acc": "m/s^2", "gyr": "deg/s"}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def files_of(study, recording, place=""):
    return sorted((study / "signals").glob(f"{recording}_*{place}.csv.gz"))


@pytest.fixture
def feet(walk_study_original):
    return read_signals(*files_of(walk_study_original, "sim03-1", "foot"))


def assert_as_in(project, recording, swings):
    pipeline.cycles(project, out := project.parent / "cycles.csv", include_suggested=True)
    stored = pd.read_csv(out).query("kind == 'cycle' and recording == @recording")
    stored = stored.sort_values(["swing_end_s", "side"])
    assert len(swings) > 20
    assert (
        swings[["side", "activity"]].values.tolist() == stored[["side", "activity"]].values.tolist()
    )
    ours = swings[["toe_off_s", "contact_s", "confidence"]].to_numpy()
    theirs = stored[["swing_start_s", "swing_end_s", "confidence"]].to_numpy()
    assert ours == pytest.approx(theirs, abs=1e-3)


@pytest.mark.parametrize("place", ["foot", "insole", ""])
def test_it_finds_what_a_first_batch_does(walk_study_original, tmp_path, place):
    files = files_of(walk_study_original, "sim01-1", place)
    pipeline.import_data(project := tmp_path / "p", files)
    pipeline.next_batch(project)
    swings = detect_gait(read_signals(*files))
    assert list(swings) == ["side", "toe_off_s", "contact_s", "activity", "confidence"]
    assert_as_in(project, "sim01-1", swings)


@pytest.mark.real_data
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("study", ["voisard", "miyuzn"])
def test_also_on_real_tables_as_pandas_reads_them(study, tmp_path):
    pipeline.import_data(project := tmp_path / "p", DATA / study, subjects=["s02"], labels=False)
    pipeline.next_batch(project)
    index = pd.read_csv(DATA / study / "recordings.csv").query("recording == 's02-1'")
    tables = {row.stream: pd.read_csv(DATA / study / row.file) for row in index.itertuples()}
    assert_as_in(project, "s02-1", detect_gait(tables))


def test_a_project_or_its_model_file_brings_the_labs_names(half_labelled, feet, tmp_path):
    pipeline.rename_label(half_labelled, "walk", "stroll")
    pipeline.train(half_labelled, out=tmp_path / "model.npz")
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    for model in (half_labelled, tmp_path / "model.npz"):
        assert set(detect_gait(feet, model=model)["activity"]) == {"stroll"}
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before
    pipeline.next_batch(half_labelled)
    with Project(half_labelled) as project, warnings.catch_warnings(action="ignore"):
        swings = detect_gait(project.recording("sim03-1"), model=half_labelled)
    assert_as_in(half_labelled, "sim03-1", swings)


def as_arrays(tables):
    return {name: table.to_numpy()[:, 1:] for name, table in tables.items()}


def with_dates(table):
    dates = pd.Timestamp("2026-01-05 10:00") + pd.to_timedelta(table["time [s]"], "s")
    return table.drop(columns="time [s]").set_axis(pd.DatetimeIndex(dates.to_numpy()))


FORMS = {
    "arrays": lambda feet: (as_arrays(feet), {"rate_hz": 200, "units": UNITS}),
    "bare units": lambda feet: (as_arrays(feet), {"rate_hz": 200, "units": ["m/s^2", "deg/s"]}),
    "time as index": lambda feet: ({k: x.set_index("time [s]") for k, x in feet.items()}, {}),
    "dates": lambda feet: ({name: with_dates(table) for name, table in feet.items()}, {}),
    "two levels": lambda feet: (pd.concat(feet, axis=1), {}),
    "other names": lambda feet: (dict(zip(("LeftFoot", "Foot R"), feet.values(), strict=True)), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_the_signals_gives_the_same(feet, form):
    signals, options = FORMS[form](feet)
    pd.testing.assert_frame_equal(detect_gait(signals, **options), detect_gait(feet), atol=0.011)


def test_the_tables_are_left_as_they_were(feet):
    feet["left_foot"].iloc[500:505, 2] = np.nan
    before = {name: table.copy() for name, table in feet.items()}
    detect_gait(feet)
    for name, table in feet.items():
        pd.testing.assert_frame_equal(table, before[name])


def test_what_is_suspect_is_warned_of_at_the_callers_line(feet):
    with pytest.warns(StridemarkWarning, match="suspect on the .* same samples") as caught:
        swings = detect_gait({"left_foot": feet["left_foot"], "right_foot": feet["left_foot"]})
    assert {warning.filename for warning in caught} == {__file__}
    assert [suspect["side"] for suspect in swings.attrs["suspect"]] == ["left", "right"]


def test_a_stream_that_is_passed_over_and_an_empty_result_are_said(feet):
    with pytest.warns(StridemarkWarning, match="not read: wrist"):
        detect_gait(feet | {"wrist": feet["left_foot"]})
    with warnings.catch_warnings(record=True, action="always") as caught:
        swings = detect_gait({"left_foot": feet["left_foot"][:300]})
    assert swings.empty and "No swing was found" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("signals", "said"),
    [
        (lambda table: {"left_foot": table.to_numpy()[:, 1:]}, "left_foot has no time.*rate_hz="),
        (lambda table: {"left_foot": table.to_numpy()}, r"shape \(\d+, 7\)"),
        (lambda table: {"left_foot": table.astype(str)}, "left out the text in"),
        (lambda table: {"left_foot": "left.csv"}, "is a str.*read_signals"),
        (lambda table: {"wrist": table}, "wrist: its gyroscope is not on a foot"),
        (lambda table: {}, "by the names of their streams"),
    ],
)
def test_bad_input_is_refused_in_pythons_words(feet, signals, said):
    with pytest.raises(StridemarkError, match=said) as refusal:
        detect_gait(signals(feet["left_foot"]))
    assert "--" not in str(refusal.value)


def test_it_writes_nothing_and_loads_neither_qt_nor_dask(walk_study_original, tmp_path):
    code = (
        "import sys; from stridemark.pipeline import detect_gait, read_signals, stride_table;"
        "print(len(stride_table(detect_gait(read_signals(*sys.argv[1:])))), *sys.modules)"
    )
    command = [sys.executable, "-c", code, *files_of(walk_study_original, "sim01-1")]
    count, *modules = subprocess.check_output(command, cwd=tmp_path, text=True).split()
    assert int(count) > 15 and not list(tmp_path.iterdir())
    assert not {"PySide6", "qtpy", "napari", "dask", "distributed", "matplotlib"} & {*modules}
