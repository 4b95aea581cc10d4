"""`next` measures before it chooses, and every engine learns the lab's convention."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import DATA, WALK, cli, cli_json, project_with, scored
from walkers import swings

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.labels import Annotation
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.pipeline.cycle_review import actions
from stridemark.pipeline.cycle_review.sheet import Sheet
from stridemark.pipeline.loop.adaptation import adopt, propose
from stridemark.pipeline.loop.by_sides import suggest_as_before
from stridemark.pipeline.loop.contest import Score, _winner


@cache
def subject(number, keep="foot insole"):
    recording, truth = simulate_subject(number, protocol=WALK)
    streams = [s for s in recording.streams if any(word in s.name for word in keep.split())]
    return replace(recording, streams=tuple(streams)), truth


def later(truth, by_s):
    """Another convention, with every boundary of the feet so much later."""
    inner = {time_s for x in truth.labels if x.name == "swing" for time_s in x.span}

    def moved(time_s):
        return round(time_s + by_s, 4) if time_s in inner else time_s

    labels = [
        x if x.track == "task" else replace(x, start_s=moved(x.start_s), end_s=moved(x.end_s))
        for x in truth.labels
    ]
    return Annotation(labels, truth.reviewed)


def lateness_s(project, number):
    found = swings(project.labels(f"sim0{number}-1"))
    true = swings(subject(number)[1].labels)
    nearest = np.abs(found[:, :1] - true[:, 0]).argmin(axis=1)
    return np.median(found - true[nearest], axis=0)


def test_one_subject_teaches_pressure_a_convention_and_the_model_its_names(tmp_path):
    first, truth = subject(1)
    truth = later(truth, 0.08)
    named = [replace(x, name="stroll") if x.name == "walk" else x for x in truth.labels]
    people = (
        (first, replace(truth, labels=[x for x in named if x.track != "task"])),
        (subject(2)[0], None),
    )
    with project_with(tmp_path / "p", *people) as project:
        done = cli("next", project.path)
        assert "edges, named by hhmm (model 1) suggested" in done.stdout
        assert "takes two reviewed subjects" in done.stdout and "ms later" in done.stderr
        assert lateness_s(project, 2) == pytest.approx([0.08, 0.08], abs=0.015)
        assert {x.name for x in project.labels("sim02-1", "left.activity")} == {"rest", "stroll"}
        assert suggest_as_before(project, "sim02")["engine"] == "edges, named by hhmm (model 1)"


@pytest.mark.parametrize("keep", ["insole", "foot"])
def test_a_dragged_template_need_not_be_dragged_in_the_next_batch(tmp_path, keep):
    people = [(subject(number, keep)[0], None) for number in (1, 2, 3)]
    with project_with(tmp_path / "p", *people) as project:
        pipeline.next_batch(project, batch=2)
        before = lateness_s(project, 2)
        pipeline.undo(project)
        pipeline.next_batch(project, batch=1)
        sheet = Sheet(project, ["sim01-1"])
        actions.move(project, sheet, np.tile([-0.07, np.nan], (len(sheet.rows), 1)))
        assert pipeline.next_batch(project, batch=1)["trained"] is None
        assert lateness_s(project, 2) - before == pytest.approx([-0.07, 0], abs=0.011)
        pipeline.next_batch(project, batch=1)  # The second batch's own offset is not added again.
        assert lateness_s(project, 3)[0] == pytest.approx(before[0] - 0.07, abs=0.03)


def test_corrections_in_the_window_keep_the_offset_and_do_not_double_it(tmp_path):
    (first, truth), (second, _) = subject(1, "foot"), subject(2, "foot")
    with project_with(tmp_path / "p", (first, later(truth, 0.1)), (second, None)) as project:
        pipeline.suggest(project, "starter")
        before = lateness_s(project, 2)
        assert before == pytest.approx([0.1, 0.1], abs=0.03)
        Editor(project, "sim02-1").mark_reviewed(0, 8, ["left.phase"])
        adopt(project, propose(project, "sim02-1", {"left"}, 8), (7, 9))
        assert lateness_s(project, 2) == pytest.approx(before, abs=0.021)


def test_another_labs_model_and_an_engine_of_events_learn_offsets_too(tmp_path):
    (first, truth), (second, _) = subject(1, "foot"), subject(2, "foot")
    with project_with(tmp_path / "theirs", (first, truth)) as theirs:
        pipeline.train(theirs, preset="paper", out=tmp_path / "model")
    with project_with(tmp_path / "p", (first, later(truth, 0.1)), (second, None)) as project:
        pipeline.suggest(project, model=tmp_path / "model")
        assert lateness_s(project, 2) == pytest.approx([0.1, 0.1], abs=0.04)
        pipeline.suggest(project, "peaks")
        before = [x.start_s for x in project.labels("sim02-1", "left.cycle")]
        editor = Editor(project, "sim01-1")
        editor.shift(project.labels("sim01-1", "left.cycle"), 0.12)
        editor.mark_reviewed(*first.span, ["left.cycle"])
        pipeline.suggest(project, "peaks")
        after = [x.start_s for x in project.labels("sim02-1", "left.cycle")]
        assert np.subtract(after, before) == pytest.approx(0.12)


def with_insoles(number, change):
    recording, truth = subject(number)
    streams = [change(s, truth) if s.columns("pressure") else s for s in recording.streams]
    return replace(recording, streams=tuple(streams)), truth


def lagging_by_turns(stream, truth):
    """Each stride's load is early or late, by turns, which no offset mends."""
    lag_s = 0.09 * np.sin(2 * np.pi * stream.times / 3.1)
    columns = [np.interp(stream.times - lag_s, stream.times, x) for x in stream.values.T]
    return replace(stream, values=np.column_stack(columns))


def test_pressure_stays_until_another_wins_and_then_that_stays(tmp_path):
    people = [subject(1), subject(2), (subject(3)[0], None)]
    with project_with(tmp_path / "sound", *people) as project:
        [reason] = pipeline.next_batch(project)["methods"]
        assert reason.startswith("The swings come from the insoles: on 2 reviewed subjects")
    spoilt = [with_insoles(number, lagging_by_turns) for number in (1, 2, 3, 4)]
    people = [*spoilt[:2], *((recording, None) for recording, _ in spoilt[2:])]
    with project_with(tmp_path / "spoilt", *people) as project:
        result = pipeline.next_batch(project, batch=1)
        assert "edges" not in result["engine"] and "swings now come from" in result["methods"][0]
        assert scored(project.labels("sim03-1"), subject(3)[1])["effort"] < 0.1
        [reason] = pipeline.next_batch(project)["methods"]
        assert "swings come from" in reason and "from the insoles" not in reason


def test_the_model_may_vet_the_swings_of_pressure(tmp_path):
    def fidgeting(number):
        """After the walk, the left foot is unloaded and twisted again and again, with no step."""
        recording, truth = simulate_subject(number, protocol=[*WALK, *[WALK[0]] * 5])
        streams = list(recording.streams)
        for index in (0, 2):
            times, values = streams[index].times, streams[index].values.copy()
            is_late = times > recording.span[1] - 13
            if index == 0:
                values[is_late, 5] += 70 * np.cos(2 * np.pi * times[is_late] / 0.8)
            else:
                values[is_late & (times % 1.6 < 0.4)] = values.min(axis=0)
            streams[index] = replace(streams[index], values=values)
        return replace(recording, streams=tuple(streams)), truth

    spoilt = [fidgeting(number) for number in (1, 2, 3)]
    with project_with(tmp_path / "p", *spoilt[:2], (spoilt[2][0], None)) as project:
        pipeline.suggest(project, "edges")
        assert scored(project.labels("sim03-1"), spoilt[2][1])["effort"] > 0.15
        pipeline.undo(project)
        result = pipeline.next_batch(project)
        assert result["engine"] == "edges, vetted by hhmm (model 1)", result["methods"]
        assert scored(project.labels("sim03-1"), spoilt[2][1])["effort"] < 0.05


def test_a_model_that_careless_labels_have_spoilt_is_not_used(tmp_path):
    """Each subject is labelled by another convention."""

    def careless(number):
        recording, truth = subject(number, "foot")
        return recording, later(truth, (0.2, -0.2, 0.0, 0.2)[number - 1])

    people = [*map(careless, (1, 2, 3, 4)), (subject(5, "foot")[0], None)]
    with project_with(tmp_path / "p", *people) as project:
        result = pipeline.next_batch(project)
        assert result["engine"] == "starter, named by hhmm (model 1)", result["methods"]


def test_a_lead_counts_only_beyond_chance_and_beyond_one_subject():
    def winner(had, **errors):
        scores = {method: Score(wrong, [200] * 3) for method, wrong in errors.items()}
        return _winner(scores, "insole", had)

    assert winner("edges", edges=[20, 20, 20], hhmm=[6, 6, 6]) == "hhmm"
    assert winner("edges", edges=[6, 6, 6], hhmm=[4, 2, 4]) == "edges"
    assert winner("hhmm", edges=[4, 2, 4], hhmm=[6, 6, 6]) == "hhmm"
    assert winner("edges", edges=[150, 2, 2], hhmm=[8, 8, 8]) == "edges"


def test_phases_that_only_the_model_knows_go_to_it(tmp_path):
    recording, truth = subject(1)
    labels = []
    for x in truth.labels:
        if x.name == "stance":
            middle = round(sum(x.span) / 2, 3)
            labels += [replace(x, end_s=middle, name="loading"), replace(x, start_s=middle)]
        else:
            labels.append(x)
    people = (recording, replace(truth, labels=labels)), (subject(2)[0], None)
    with project_with(tmp_path / "p", *people) as project:
        assert "Only the model" in pipeline.next_batch(project)["methods"][0]
        assert "loading" in {x.name for x in project.labels("sim02-1", "left.phase")}


@pytest.mark.real_data
def test_a_reviewed_subject_does_no_harm_on_marpino(tmp_path):
    source, path = DATA / "marpino", tmp_path / "p"
    cli("import", path, source, "--no-labels")
    cli("next", path, "--batch", 19)
    others = ",".join(f"s{number:02}" for number in range(1, 19))
    first = cli_json("score", path, source, "--subjects", others)["effort"]
    cli("undo", path)
    cli("import", path, source, "--subjects", "s19")
    cli("next", path, "--batch", 19)
    assert cli_json("score", path, source, "--subjects", others)["effort"] < first
