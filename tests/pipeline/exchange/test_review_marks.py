"""What nobody saw, and what was cut, stays marked in every export."""

import pandas as pd
import pytest
from support import bout, flat_recording, project_with

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.editing.editor import mark_spans
from stridemark.datasets.labels import CUT, Annotation, Label
from stridemark.datasets.store.project_store import ProjectStore

PHASE = "left.phase"


@pytest.fixture
def lab(tmp_path):
    """Seen up to 3 s, and unseen from there to the middle of a stance."""
    with project_with(tmp_path / "p", (flat_recording(), Annotation(bout(), {}))) as project:
        mark_spans(project, "r1", {PHASE: [(0, 4.7)]}, on=True, seen=(0, 3))
        yield project


def unseen(project):
    return project.stored_labels("r1").spans(PHASE, kind="unseen")


@pytest.mark.parametrize(
    "kind", ["study", "bids", "csv", "bids-events", "elan", "boris", "label-studio"]
)
def test_an_import_brings_both_marks_back(lab, tmp_path, kind):
    assert unseen(lab) == [(3, 4.7)]
    pipeline.export(lab, tmp_path / "out", format=kind)
    if kind in ("study", "bids"):
        pipeline.import_data(tmp_path / "q", tmp_path / "out")
    else:
        project_with(tmp_path / "q", (flat_recording(), None)).close()
        [file, *_] = sorted((tmp_path / "out").glob("r1*"))
        pipeline.import_data(tmp_path / "q", file)
    with ProjectStore(tmp_path / "q") as project:
        assert unseen(project) == [(3, 4.7)]
        assert [x.span for x in project.labels("r1", PHASE) if x.extra] == [(4.4, 4.7)]
        assert project.schema.tracks.keys() == lab.schema.tracks.keys()


def test_tables_have_columns_even_when_anonymised(lab, tmp_path):
    pipeline.export(lab, tmp_path / "b", format="benchmark", anonymise=True)
    phases = pd.read_parquet(tmp_path / "b" / "labels.parquet").query(f"track == '{PHASE}'")
    assert phases.unseen.tolist() == [False, False, True, True, True, True]
    assert phases.cut.tolist() == [""] * 5 + ["end"]


def test_wdk_has_the_cut_in_the_name_and_the_unseen_beside(lab, tmp_path):
    pipeline.export(lab, tmp_path / "w", format="wdk")
    assert (tmp_path / "w" / "r1-annotations.txt").read_text().count("stance (cut)") == 1
    assert (tmp_path / "w" / "r1-unseen.txt").read_text() == "301 - 470, unseen\n"


def test_a_label_that_is_stored_in_two_pieces_is_cut_too(lab, tmp_path):
    with lab.edit("r1", "Suggest with test", "engine") as edit:
        edit.update(edit.at(PHASE, 4.5), end_s=4.7, state="accepted")
        edit.insert(Label(PHASE, 4.7, 5, "stance"))
    pipeline.export(lab, tmp_path / "c", format="csv")
    assert pd.read_csv(tmp_path / "c" / "r1.csv").set_index("onset")[CUT][4.4] == "end"


def test_importing_an_old_export_does_not_make_unseen_what_was_seen_since(lab, tmp_path):
    pipeline.export(lab, tmp_path / "out")
    Editor(lab, "r1").mark_reviewed(3, 4)
    pipeline.import_data(lab, tmp_path / "out")
    assert unseen(lab) == [(4, 4.7)]
