import pytest
from support import bout, contents, flat_recording, imported, plain, project_with

from stridemark.datasets import Editor
from stridemark.datasets.editing.editor import ScreenEditor
from stridemark.datasets.errors import PhasesAtStake
from stridemark.datasets.labels import Annotation
from stridemark.datasets.schema.file import SchemaFile


@pytest.fixture
def both(tmp_path):
    labels = Annotation(bout("left") + bout("right"), {})
    with project_with(tmp_path / "p", (flat_recording(), labels)) as project:
        yield project


def walk_of(project, side):
    return project.labels("r1", f"{side}.activity")[1]


def on_screen(project, **options):
    return ScreenEditor(project, "r1", view=lambda: (0, 12), **options)


def test_an_edit_that_would_take_swings_along_is_refused_whole(both):
    before = contents(both)
    with pytest.raises(PhasesAtStake) as stake, both.sparing_phases():
        Editor(both, "r1").relabel([walk_of(both, "left")], "sit")
    assert stake.value.cycles == 5 and contents(both) == before


def test_naming_a_swing_for_deletion_or_another_gait_puts_nothing_at_stake(both):
    editor = Editor(both, "r1")
    with both.sparing_phases():
        editor.relabel([walk_of(both, "left")], "jog")
        editor.delete(both.labels("r1", "left.phase")[:1])
    assert len(both.labels("r1", "left.phase")) == 7


@pytest.mark.parametrize(("both_feet", "right"), [(True, "jog"), (False, "walk")])
def test_an_activity_is_of_both_feet_unless_the_person_says_otherwise(both, both_feet, right):
    on_screen(both, both_feet=lambda: both_feet).relabel([walk_of(both, "left")], "jog")
    assert (walk_of(both, "left").name, walk_of(both, "right").name) == ("jog", right)
    assert not both.reviewed("r1", "right.phase")
    both.undo("r1")
    assert (walk_of(both, "left").name, walk_of(both, "right").name) == ("walk", "walk")


def test_a_short_bout_leaves_no_sliver_on_the_other_foot(both):
    on_screen(both, both_feet=lambda: True).add("left.activity", 5.5, 5.9, "jog")
    assert plain(both.labels("r1", "right.activity"))[2] == (5.5, 6.4, "jog")


def test_the_other_foot_is_unseen_while_its_lane_is_hidden(both):
    editor = on_screen(both, both_feet=lambda: True, is_shown=lambda track: "left" in track)
    editor.relabel([walk_of(both, "left")], "jog")
    assert both.reviewed("r1", "right.activity") == [(2, 6.4)]
    assert not both.stored_labels("r1").seen("right.activity")


@pytest.fixture
def with_events(tmp_path):
    events = [imported("left.gait_events", 3, 3, "toe_off")]
    labels = Annotation(bout() + events, {})
    with project_with(tmp_path / "p", (flat_recording(), labels)) as project:
        yield project


def test_a_gait_event_and_its_boundary_move_together(with_events):
    editor = Editor(with_events, "r1")
    editor.move_boundary("left.phase", 3, 3.1)
    [event] = with_events.labels("r1", "left.gait_events")
    assert event.start_s == 3.1
    editor.shift([event], -0.2)
    assert plain(with_events.labels("r1", "left.phase"))[2] == (2.9, 3.4, "swing")
    assert with_events.labels("r1", "left.gait_events")[0].start_s == pytest.approx(2.9)


def test_no_two_new_labels_share_a_colour():
    file = SchemaFile.gait()
    for number in range(15):
        file.add_label("activity", f"exercise {number}")
    labels = file.schema().labels
    colours = [spec.color for name in ("activity", "phase") for spec in labels[name].values()]
    assert len(set(colours[8:23]) - {*colours[:8], *colours[23:]}) == 15
