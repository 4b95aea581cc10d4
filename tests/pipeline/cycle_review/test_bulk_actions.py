import numpy as np
import pytest
from support import cli, contents, imported, project_with
from walkers import PHASE, moved, suggested_walks, swings, walker

from stridemark import pipeline
from stridemark.datasets import Editor, StridemarkError
from stridemark.datasets.editing import bulk
from stridemark.datasets.labels import Annotation
from stridemark.pipeline.cycle_review import actions
from stridemark.pipeline.cycle_review.sheet import Sheet

TRUE = swings(walker(1)[1].labels)


@pytest.fixture
def late(tmp_path):
    """Every left toe-off is 80 ms late."""
    with suggested_walks(tmp_path / "p", lambda x: moved(x, swings(x)[:, 0], 0.08)) as project:
        yield project


def sheet_of(project):
    return Sheet(project, project.recordings()).grouped()


def drag(project, sheet, by_s):
    moves = np.full((len(sheet.rows), 2), np.nan)
    is_left = sheet.sides[sheet.rows["limb"]] == 1
    for group in set(sheet.rows["group"][is_left].tolist()) - {-1}:
        members, own = actions.template_moves(
            sheet, np.flatnonzero(sheet.rows["group"] == group), 0, by_s
        )
        moves[members, 0] = own
    return actions.move(project, sheet, moves)


def some(sheet):
    return np.flatnonzero(~sheet.rows["missed"])[3::7]


def test_a_template_moves_its_suggested_members_and_they_stay_suggestions(late):
    Editor(late, "sim01-1").mark_reviewed(TRUE[5, 0] - 0.2, TRUE[5, 1] + 0.2)
    sheet = sheet_of(late)
    groups = dict(zip(sheet.keys(), sheet.rows["group"], strict=True))
    drag(late, sheet, -0.08)
    off = swings(late.labels("sim01-1"))[:, 0] - TRUE[:, 0]
    assert off[5] == pytest.approx(0.08) and np.abs(np.delete(off, 5)).max() < 0.025
    assert {x.state for x in late.labels("sim02-1")} == {"suggested"} and pipeline.check(late)["ok"]
    walk = next(x for x in late.labels("sim01-1", "left.activity") if x.name == "walk")
    assert walk.start_s == swings(late.labels("sim01-1"))[0, 0]
    assert sheet.refresh(late)
    assert all(
        groups.get(key, -1) == group
        for key, group in zip(sheet.keys(), sheet.rows["group"], strict=True)
    )


def test_members_slide_to_fit_their_template(tmp_path):
    with suggested_walks(
        tmp_path / "p", lambda x: moved(x, swings(x)[4::5, 0], 0.02), [1]
    ) as project:
        sheet = sheet_of(project)
        sheet.rows["group"] = sheet.rows["group"].clip(max=0)
        sheet.rows["group"][sheet.sides[sheet.rows["limb"]] == 2] = -1
        drag(project, sheet, 0)
        off = swings(project.labels("sim01-1"))[:, 0] - TRUE[:, 0]
    assert np.abs(off[4::5]).mean() < 0.01


@pytest.mark.parametrize("by_s", [-5, 5])
def test_no_boundary_passes_its_neighbour(late, by_s):
    count = len(late.labels("sim01-1"))
    assert drag(late, sheet_of(late), by_s) > 40
    phases = np.array([x.span for x in late.labels("sim01-1", PHASE)])
    assert (np.diff(phases) > 0.01).all() and (phases[1:, 0] == phases[:-1, 1]).all()
    assert len(late.labels("sim01-1")) == count and pipeline.check(late)["ok"]


ACTIONS = {
    "accept": lambda project, sheet: actions.accept(project, sheet, some(sheet)),
    "rest": actions.accept_rest,
    "delete": lambda project, sheet: actions.delete(project, sheet, some(sheet)),
    "relabel": lambda project, sheet: actions.relabel(project, sheet, some(sheet), "jog"),
    "move": lambda project, sheet: drag(project, sheet, -0.05),
}


@pytest.mark.parametrize("name", ACTIONS)
def test_an_action_is_one_undo_and_none_of_it_counts_as_seen(late, name):
    before = contents(late)
    ACTIONS[name](late, sheet_of(late))
    after = contents(late)
    assert all(after[own] != before[own] for own in before) and pipeline.check(late)["ok"]
    assert not any(late.stored_labels(own).seen(t) for own in before for t in late.schema.tracks)
    assert late.undo("sim01-1") and contents(late) == before and not pipeline.status(late)["unseen"]
    assert late.redo("sim02-1") and contents(late) == after


def test_an_action_is_whole_or_not_at_all(late, monkeypatch):
    before, heard, real = contents(late), [], bulk.accept
    late.listeners.append(heard.append)

    def fail_in_the_second(edit, *others, **options):
        if edit.recording == 2:
            raise StridemarkError("The disk is full.")
        real(edit, *others, **options)

    monkeypatch.setattr(bulk, "accept", fail_in_the_second)
    with pytest.raises(StridemarkError):
        actions.accept_rest(late, sheet_of(late))
    assert contents(late) == before and not heard


def test_it_is_not_undone_in_part_nor_done_on_labels_that_have_changed(late):
    sheet = sheet_of(late)
    actions.accept_rest(late, sheet)
    with pytest.raises(StridemarkError, match="have just changed"):
        actions.delete(late, sheet, some(sheet))
    Editor(late, "sim02-1").mark_reviewed(0, 1)
    with pytest.raises(StridemarkError, match="sim02-1 has been edited"):
        late.undo("sim01-1")


def test_what_is_unseen_is_remembered_until_someone_looks(late, tmp_path):
    pipeline.split(late, tmp_path / "part", subjects=["sim02"])
    actions.accept_rest(late, Sheet(late, ["sim01-1"]))
    stored = late.stored_labels("sim01-1")
    assert {x.state for x in late.labels("sim01-1")} == {"accepted"} and not stored.seen(PHASE)
    Editor(late, "sim01-1").mark_reviewed(5, 8)
    assert stored.seen(PHASE) == [(5, 8)]
    assert (
        "accepted unseen" in cli("export", late.path, tmp_path / "out", "--subjects=sim01").stderr
    )
    assert "unseen" not in cli("export", late.path, tmp_path / "other", "--subjects=sim02").stderr
    pipeline.import_data(late, tmp_path / "out")
    assert stored.seen(PHASE) == [(5, 8)]
    with type(late)(tmp_path / "part") as part:
        actions.accept_rest(part, Sheet(part, ["sim02-1"]))
    pipeline.merge(late, tmp_path / "part")
    assert pipeline.status(late)["subjects"][1]["unseen"] == 1


def test_a_tile_of_imported_labels_vouches_for_no_blank_time(tmp_path):
    walk = Annotation([imported("left.activity", 5, 9, "walk")], {"left.activity": [(5, 9)]})
    with project_with(tmp_path / "p", (walker(1)[0], walk)) as project:
        before = contents(project)
        actions.accept_seen(project, [("sim01-1", "left.activity", (2, 12))])
        assert contents(project) == before


def test_the_time_of_an_action_is_counted_once(late):
    for _ in range(2):
        actions.accept(
            late, sheet := sheet_of(late), np.flatnonzero(sheet.rows["review"] == 0)[::9]
        )
    late.database.run(
        "UPDATE edits SET time = time + 30 WHERE id > (SELECT max(id) - 2 FROM edits)"
    )
    assert pipeline.status(late)["review_time_s"] == pytest.approx(30, abs=10)


def test_a_drag_of_templates_is_one_correction(late):
    drag(late, sheet_of(late), -0.08)
    Editor(late, "sim01-1").mark_reviewed(*late.row("sim01-1").span)
    status = pipeline.status(late)
    assert status["corrections"] == 1 and status["effort"] < 0.01


def test_a_template_leaves_a_boundary_at_the_edge_of_reviewed_time(late):
    toe_off = swings(late.labels("sim01-1"))[5, 0]
    Editor(late, "sim01-1").mark_reviewed(toe_off, toe_off + 0.2)
    with late.edit("sim01-1", "Move") as edit:
        assert bulk.move_suggested(edit, PHASE, {toe_off: toe_off - 0.08}) == 0
    assert swings(late.labels("sim01-1"))[5, 0] == toe_off
