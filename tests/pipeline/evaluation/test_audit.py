import shutil

import numpy as np
import pytest
from support import cli, cli_json, refused
from walkers import PHASE, check, moved, suggested_walks, swings, walker, without

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.formats.study.writer import write_study
from stridemark.datasets.schema.file import SchemaFile
from stridemark.pipeline.cycle_review import actions
from stridemark.pipeline.cycle_review.sheet import Sheet
from stridemark.pipeline.evaluation.auditing.bound import Sample, Stratum
from stridemark.pipeline.loop.adaptation import propose


@pytest.fixture
def lab(tmp_path):
    """Each subject lacks a left swing, and has every fourth left toe-off 80 ms late."""

    def faults(labels):
        return moved(without(labels, 10), swings(labels)[::4, 0], 0.08)

    with suggested_walks(tmp_path / "p", faults) as project:
        yield project


@pytest.mark.parametrize("accepted", [False, True])
def test_an_audit_of_everything_by_imported_labels_gives_the_true_effort(lab, tmp_path, accepted):
    write_study(tmp_path / "truth", map(walker, (1, 2)), SchemaFile.gait(), print)
    true = pipeline.score(lab, tmp_path / "truth")
    if accepted:
        actions.accept_rest(lab, Sheet(lab, lab.recordings()))
    drawn = cli_json("audit", lab.path, "--draw", 1000)
    assert (drawn["checked"], drawn["pending"], drawn["effort"]) == (0, len(drawn["windows"]), None)
    pipeline.import_data(lab, tmp_path / "truth")
    result = cli_json("audit", lab.path)
    wrong = true["false_positives"] + true["false_negatives"]
    assert result["effort"] == pytest.approx(wrong / true["reference_boundaries"], rel=0.01)
    assert (
        result["effort"] < result["effort_upper"] < 2 * result["effort"] and not result["pending"]
    )
    assert result["more_windows"] is None and "would take" not in cli("audit", lab.path).stdout


def test_windows_are_short_repeatable_and_only_from_what_nobody_has_seen(lab, tmp_path):
    Editor(lab, "sim01-1").mark_reviewed(0, 30)
    shutil.copytree(lab.path, tmp_path / "copy")
    first = pipeline.audit(lab, draw=20, seed=3)["windows"]
    assert first == pipeline.audit(tmp_path / "copy", draw=20, seed=3)["windows"]
    more = pipeline.audit(lab, draw=10, seed=3)
    assert more["pending"] == 30 and not any(w in first for w in more["windows"])
    assert all(
        w["end_s"] - w["start_s"] <= 3 and (w["start_s"] >= 30 or w["recording"] == "sim02-1")
        for w in first
    )


def test_no_error_still_gives_a_bound_which_status_the_report_and_the_card_state(lab, tmp_path):
    actions.accept_rest(lab, Sheet(lab, lab.recordings()))
    assert "audit" in pipeline.status(lab)["next_step"]
    windows = pipeline.audit(lab, draw=12, seed=0)["windows"]
    check(lab, windows[:10])
    result = pipeline.audit(lab)
    assert (result["checked"], result["windows"], result["effort"]) == (10, windows[10:], 0)
    assert 0.4 < result["effort_upper"] < 1 and 100 < result["more_windows"] < 200
    pipeline.export(lab, tmp_path / "out", format="benchmark")
    pipeline.report(lab)
    texts = [
        (tmp_path / "out" / "README.md").read_text(),
        (lab.path / "report.html").read_text("utf-8"),
    ]
    unseen = pipeline.status(lab)["unseen"]
    for text in [*texts, cli("status", lab.path).stdout]:
        assert f"{100 * unseen:.1f} % was accepted unseen" in text and 0.9 < unseen < 0.96
        assert f"at most {100 * result['effort_upper']:.1f} %" in text
    assert "Double support" in texts[1]


def test_suggesting_again_voids_it_until_that_is_undone_but_a_correction_does_not(lab):
    check(lab, pipeline.audit(lab, draw=5, seed=0)["windows"])
    editor, own = (
        Editor(lab, "sim01-1"),
        [x for x in lab.labels("sim01-1", PHASE) if x.name == "swing"],
    )
    editor.move_boundary(PHASE, own[4].start_s, own[4].start_s - 0.08)
    editor.delete([own[0], own[15]])
    before = pipeline.audit(lab)
    assert (
        before["checked"] == 5
        and "voids the audit" in cli("suggest", lab.path, "--engine", "edges").stderr
    )
    after = pipeline.audit(lab)
    assert after["void"] and (after["effort_upper"], after["checked"]) == (None, 0)
    pipeline.undo(lab)
    assert pipeline.audit(lab) == before


def test_nothing_adapts_while_windows_wait(lab):
    pipeline.suggest(lab, "starter", settings={"self_training": False})
    assert propose(lab, "sim01-1", {"left"}, 10)
    pipeline.audit(lab, draw=1)
    assert propose(lab, "sim01-1", {"left"}, 10) is None


def test_mistakes_are_refused(lab):
    assert "one window or more" in refused("audit", lab.path, "--draw", 0)
    assert "--draw" in refused("audit", lab.path, "--seed", 1)
    assert "fraction" in refused("audit", lab.path, "--bound", 5)
    for name in lab.recordings():
        Editor(lab, name).mark_reviewed(0, 100)
    assert "nothing to audit" in refused("audit", lab.path, "--draw", 5)


@pytest.mark.parametrize("size", [20, 60, 200])
@pytest.mark.parametrize(
    ("share", "errors"), [(0.005, 2), (0.1, 2), (0.03, 12), (0.1, 12), (0.6, 4)]
)
def test_the_bound_holds_however_the_errors_cluster(size, share, errors):
    """With 12, every boundary of one subject in ten, or in thirty, is wrong."""
    random = np.random.default_rng(0)
    true = share * errors / 6
    drawn = (errors * (random.random(size) < share) for _ in range(1000))
    strata = (Stratum(counts, np.full(size, 6), 100_000, 12) for counts in drawn)
    uppers = np.array([Sample.of([stratum], 2).upper() for stratum in strata])
    assert np.mean(uppers >= true) >= 0.94 and np.median(uppers) < 1.5 * true + 14 / size
