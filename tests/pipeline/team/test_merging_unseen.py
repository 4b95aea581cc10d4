import pytest
from walkers import PHASE, suggested_walks, swings

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.cycle_review import actions
from stridemark.pipeline.cycle_review.sheet import Sheet


def accept_unseen(project):
    actions.accept_rest(project, Sheet(project, project.recordings()))


def correct(project):
    editor = Editor(project, "sim01-1")
    for toe_off in swings(project.labels("sim01-1"))[2:8, 0]:
        editor.move_boundary(PHASE, toe_off, toe_off - 0.1)
    editor.mark_reviewed(0, 20)
    return swings(project.labels("sim01-1")).tolist()


@pytest.fixture
def ours(tmp_path):
    with suggested_walks(tmp_path / "p") as project:
        yield project


@pytest.mark.parametrize("before_the_split", [True, False])
def test_what_they_saw_replaces_what_we_accepted_unseen(ours, tmp_path, before_the_split):
    if before_the_split:
        accept_unseen(ours)
    pipeline.split(ours, tmp_path / "q")
    accept_unseen(ours)
    with ProjectStore(tmp_path / "q") as theirs:
        corrected = correct(theirs)
    assert pipeline.merge(ours, tmp_path / "q")["conflicts"] == []
    assert swings(ours.labels("sim01-1")).tolist() == corrected
    assert ours.stored_labels("sim01-1").seen(PHASE) == [(0, 20)]
    assert pipeline.merge(ours, tmp_path / "q")["merged_s"] == {}


def test_what_they_accepted_unseen_leaves_what_we_saw(ours, tmp_path):
    pipeline.split(ours, tmp_path / "q")
    corrected = correct(ours)
    with ProjectStore(tmp_path / "q") as theirs:
        accept_unseen(theirs)
    pipeline.merge(ours, tmp_path / "q")
    assert swings(ours.labels("sim01-1")).tolist() == corrected
    assert ours.stored_labels("sim01-1").seen(PHASE) == [(0, 20)]


def test_one_undo_takes_back_a_merge_that_was_interrupted_and_finished(ours, tmp_path):
    class Interrupted(pipeline.Progress):
        def update(self, what, done, total):
            if done == 1:
                raise KeyboardInterrupt

    pipeline.split(ours, tmp_path / "q")
    with ProjectStore(tmp_path / "q") as theirs:
        accept_unseen(theirs)
    with pytest.raises(KeyboardInterrupt):
        pipeline.merge(ours, tmp_path / "q", progress=Interrupted())
    assert len(pipeline.merge(ours, tmp_path / "q")["merged_s"]) == 2
    pipeline.undo(ours)
    assert pipeline.status(ours)["reviewed"] == 0
