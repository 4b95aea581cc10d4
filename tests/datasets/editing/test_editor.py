import tempfile
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule
from support import bout, contents, flat_recording, imported, plain, project_with

from stridemark.datasets import Editor, StridemarkError, spans
from stridemark.datasets.editing import bulk
from stridemark.datasets.editing.editor import ScreenEditor
from stridemark.datasets.labels import Annotation
from stridemark.datasets.store.project_store import ProjectStore

ACTIVITY, PHASE = "left.activity", "left.phase"


@pytest.fixture
def editor(project):
    return Editor(project, "r1")


def phases(project):
    return project.labels("r1", PHASE)


def activities(project):
    return plain(project.labels("r1", ACTIVITY))


def test_a_shared_boundary_moves_both_neighbours_and_is_vouched_for(project, editor):
    assert editor.move_boundary(PHASE, 3.4, 3.5) == 3.5
    assert plain(phases(project)[2:4]) == [(3, 3.5, "swing"), (3.5, 4, "stance")]
    assert [x.state for x in phases(project)[1:5]] == ["suggested", "manual", "manual", "suggested"]
    assert project.reviewed("r1", PHASE) == project.reviewed("r1", ACTIVITY) == [(3, 4)]


def test_a_boundary_stops_before_its_neighbour_vanishes(editor):
    assert editor.move_boundary(PHASE, 3.4, 9) == pytest.approx(3.999)


def test_the_first_swing_and_its_bout_start_together(project, editor):
    editor.move_boundary(PHASE, 2, 1.9)
    assert activities(project)[:2] == [(0, 1.9, "rest"), (1.9, 6.4, "walk")]
    editor.move_boundary(ACTIVITY, 1.9, 2.1)
    assert plain(phases(project))[0] == (2.1, 2.4, "swing")


def test_shrinking_a_bout_drops_the_phases_left_outside(project, editor):
    editor.move_boundary(ACTIVITY, 2, 4)
    assert plain(phases(project))[0] == (4, 4.4, "swing")


def test_drawing_swings_is_enough_to_label_a_bout(project, editor):
    editor.add("right.phase", 1, 1.4, "swing")
    editor.add("right.phase", 2, 2.4, "swing")
    expected = [(1, 1.4, "swing"), (1.4, 2, "stance"), (2, 2.4, "swing")]
    assert plain(project.labels("r1", "right.phase")) == expected
    assert plain(project.labels("r1", "right.activity")) == [(1, 2.4, "walk")]


def test_a_swing_added_after_a_bout_extends_it(project, editor):
    editor.add(PHASE, 7, 7.4, "swing")
    assert activities(project) == [(0, 2, "rest"), (2, 7.4, "walk"), (7.4, 20, "rest")]


def test_deleting_a_false_swing_joins_the_stances(project, editor):
    editor.delete([phases(project)[2]])
    assert plain(phases(project))[1] == (2.4, 4, "stance")


@pytest.mark.parametrize(("index", "walk"), [(0, (3, 6.4, "walk")), (-1, (2, 5.4, "walk"))])
def test_deleting_the_outer_swing_draws_the_bout_back(project, editor, index, walk):
    editor.delete([phases(project)[index]])
    assert activities(project) == [(0, walk[0], "rest"), walk, (walk[1], 20, "rest")]
    assert (phases(project)[0].start_s, phases(project)[-1].end_s) == walk[:2]


def test_relabelling_a_bout_keeps_only_phases_that_fit(project, editor):
    walk = project.labels("r1", ACTIVITY)[1]
    editor.relabel([walk], "run")
    assert len(phases(project)) == 9 and project.reviewed("r1", PHASE) == []
    editor.relabel([walk], "sit")
    assert phases(project) == [] and project.reviewed("r1", PHASE) == [(2, 6.4)]


def test_split_and_merge(project, editor):
    editor.split(phases(project)[1], 2.7)
    assert plain(phases(project)[1:3]) == [(2.4, 2.7, "stance"), (2.7, 3, "stance")]
    editor.merge([phases(project)[1], phases(project)[4]])
    assert plain(phases(project)[1:3]) == [(2.4, 4, "stance"), (4, 4.4, "swing")]


def test_shifting_a_swing_keeps_its_length(project, editor):
    editor.shift([phases(project)[2]], 0.1)
    expected = [(2.4, 3.1, "stance"), (3.1, 3.5, "swing"), (3.5, 4, "stance")]
    assert plain(phases(project)[1:4]) == expected


def test_review_accepts_what_it_covers_and_can_be_taken_back(project, editor):
    editor.mark_reviewed(0, 3.2, [PHASE])
    assert [x.state for x in phases(project)[:3]] == ["accepted", "accepted", "suggested"]
    assert project.reviewed("r1", "right.phase") == []
    editor.mark_unreviewed(0, 20)
    assert {x.state for x in project.labels("r1")} == {"suggested"}


def test_taking_a_review_back_leaves_a_persons_own_labels_theirs(project, editor):
    editor.move_boundary(PHASE, 3.4, 3.5)
    editor.mark_unreviewed(0, 20)
    assert [(x.state, x.author) for x in phases(project)[2:4]] == [("manual", project.author)] * 2


def test_a_swing_can_be_shifted_by_more_than_its_length(project, editor):
    editor.shift([phases(project)[2]], 0.5)
    assert plain(phases(project))[2] == (3.5, 3.9, "swing")
    editor.shift([phases(project)[2]], -0.7)
    assert plain(phases(project))[2] == (2.8, 3.2, "swing")


def test_a_boundary_crosses_a_hole_and_stops_at_the_next_range(editor):
    editor.add("right.activity", 1, 2, "sit")
    editor.add("right.activity", 5, 8, "rest")
    editor.add("right.activity", 10, 12, "sit")
    assert editor.move_boundary("right.activity", 2, 7) == 5
    assert editor.move_boundary("right.activity", 10, 7) == 8


def test_a_range_drawn_over_an_event_leaves_the_event(tmp_path):
    labels = Annotation([imported(ACTIVITY, 10, 10, "rest")], {})
    with project_with(tmp_path / "p", (flat_recording(), labels)) as project:
        Editor(project, "r1").add(ACTIVITY, 9, 11, "sit")
        assert activities(project) == [(9, 11, "sit"), (10, 10, "rest")]


def test_an_edit_on_screen_vouches_only_for_what_is_in_view(project):
    ScreenEditor(project, "r1", view=lambda: (3.2, 3.7)).move_boundary(PHASE, 3.4, 3.5)
    assert project.reviewed("r1", PHASE) == project.reviewed("r1", ACTIVITY) == [(3.2, 3.7)]


def test_accepting_in_bulk_does_not_make_unseen_what_was_seen(project, editor):
    editor.mark_reviewed(3, 4)
    with project.edit("r1", "Accept the rest") as edit:
        bulk.accept(edit, PHASE, [(0, 20)], unseen=True)
    assert project.reviewed("r1", PHASE) == [(0, 20)]
    assert project.stored_labels("r1").seen(PHASE) == [(3, 4)]


def test_history_outlives_the_process_and_a_new_edit_ends_redo(project, editor):
    start = contents(project)
    editor.delete([phases(project)[2]])
    edited = contents(project)
    with ProjectStore(project.path) as again:
        assert again.undo("r1") and contents(again) == start and not again.undo("r1")
        assert again.redo("r1") and contents(again) == edited
        again.undo("r1")
        Editor(again, "r1").mark_reviewed(0, 1)
        assert not again.redo("r1")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda e: e.add(PHASE, 1, 2, "hover"), "has no label 'hover'"),
        (lambda e: e.add("left.faze", 1, 2, "swing"), "no track 'left.faze'"),
        (lambda e: e.add(PHASE, 30, 31, "swing"), "lie in the recording"),
        (lambda e: e.move_boundary(PHASE, 3.3, 3.5), "no boundary at 3.3"),
        (lambda e: e.move_boundary(PHASE, 3.4, float("nan")), "not a number"),
    ],
)
def test_a_mistaken_edit_changes_nothing(project, editor, mistake, message):
    before = contents(project)
    with pytest.raises(StridemarkError, match=message):
        mistake(editor)
    assert contents(project) == before


times = st.integers(-10, 100).map(lambda tenths: tenths / 10)
picks = st.lists(st.integers(0, 40), min_size=1, max_size=3)
tracks = st.sampled_from([PHASE, PHASE, ACTIVITY, "task", "marks"])


class AnyEdits(RuleBasedStateMachine):
    """Any edits keep the tracks valid; undoing them all restores the start, redoing the end."""

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        labels = Annotation([*bout(), imported("marks", 3, 3, "clap")], {})
        self.project = project_with(Path(self.folder.name, "p"), (flat_recording(), labels))
        self.project.database.run("PRAGMA synchronous = OFF")
        self.editor = Editor(self.project, "r1")
        self.start = contents(self.project)

    def chosen(self, track, indices):
        labels = self.project.labels("r1", track)
        return [labels[index % len(labels)] for index in indices] if labels else []

    def name(self, track, index):
        names = list(self.project.schema.choices(track))
        return names[index % len(names)]

    @rule(track=tracks, start=times, end=times, index=st.integers(0, 7))
    def add(self, track, start, end, index):
        with suppress(StridemarkError):
            self.editor.add(
                track, start, start if track == "marks" else end, self.name(track, index)
            )

    @rule(track=tracks, indices=picks, edge=st.integers(0, 1), to=times)
    def move_boundary(self, track, indices, edge, to):
        for label in self.chosen(track, indices)[:1]:
            if not label.is_event:
                self.editor.move_boundary(track, label.span[edge], to)

    @rule(track=tracks, other=tracks, indices=picks, by=st.sampled_from([-3, -0.3, 0.01, 0.5, 9]))
    def shift(self, track, other, indices, by):
        self.editor.shift(self.chosen(track, indices) + self.chosen(other, indices), by)

    @rule(track=tracks, indices=picks, index=st.integers(0, 7))
    def relabel(self, track, indices, index):
        self.editor.relabel(self.chosen(track, indices), self.name(track, index))

    @rule(track=tracks, indices=picks)
    def split(self, track, indices):
        for label in self.chosen(track, indices)[:1]:
            if label.duration_s > 0.01:
                self.editor.split(label, round(label.start_s + label.duration_s / 2, 6))

    @rule(track=tracks, indices=picks)
    def merge(self, track, indices):
        with suppress(StridemarkError):
            self.editor.merge(self.chosen(track, indices))

    @rule(track=tracks, other=tracks, indices=picks)
    def delete(self, track, other, indices):
        self.editor.delete(self.chosen(track, indices) + self.chosen(other, indices))

    @rule(start=times, end=times, on=st.booleans())
    def review(self, start, end, on):
        (self.editor.mark_reviewed if on else self.editor.mark_unreviewed)(start, end)

    @rule(back=st.booleans())
    def step(self, back):
        (self.project.undo if back else self.project.redo)("r1")

    @invariant()
    def tracks_are_valid(self):
        for track in (PHASE, ACTIVITY, "task"):
            labels = self.project.labels("r1", track)
            assert all(0 <= x.start_s < x.end_s <= 20 for x in labels)
            assert all(a.end_s <= b.start_s + 1e-9 for a, b in pairwise(labels))
            assert self.project.reviewed("r1", track) == spans.union(
                self.project.reviewed("r1", track)
            )
        schema, parents = self.project.schema, self.project.labels("r1", ACTIVITY)
        for phase in self.project.labels("r1", PHASE):
            able = spans.union(a.span for a in parents if phase.name in schema.phases_of(a.name))
            assert spans.covers(able, phase.span)

    def teardown(self):
        end, steps = contents(self.project), 0
        while self.project.undo("r1"):
            steps += 1
        assert contents(self.project) == self.start
        assert all(self.project.redo("r1") for _ in range(steps))
        assert contents(self.project) == end
        self.project.close()
        self.folder.cleanup()


TestAnyEdits = AnyEdits.TestCase
TestAnyEdits.settings = settings(max_examples=120, stateful_step_count=25)
