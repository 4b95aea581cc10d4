"""`next` with whatever sensors there are, and what it says of them."""

import json
from dataclasses import replace

import pytest
from support import WALK, cli, cli_json, project_with, scored

from stridemark.datasets import Editor
from stridemark.datasets.labels import Annotation, names_at
from stridemark.datasets.simulator.study import simulate_subject


def subject(number, keep, *, labelled=False, columns=slice(None), **options):
    recording, truth = simulate_subject(number, body=True, **options)
    streams = [
        replace(s, values=s.values[:, columns], channels=s.channels[columns])
        for s in recording.streams
        if any(word in s.name for word in keep.split())
    ]
    return replace(recording, task="", streams=tuple(streams)), truth if labelled else None


def next_batch(project, *more):
    done = cli("next", project.path, *more, "--json")
    return json.loads(done.stdout), done.stderr


def test_each_side_gets_the_engine_for_its_sensors(tmp_path):
    kinds = ["foot insole", "foot", "insole", "foot left_insole pocket"]
    people = [subject(n, keep, protocol=WALK) for n, keep in enumerate(kinds, 1)]
    with project_with(tmp_path / "p", *people) as project:
        result, notes = next_batch(project)
        assert result["engine"] == "edges + starter" and len(result["methods"]) == 2
        assert result["subjects"] == project.subjects() and not result["skipped"]
        assert set(result["streams"]) == {"left_foot", "right_foot", "left_insole", "right_insole"}
        assert "did not read these streams: pocket." in notes
        sources = [
            {x.source for x in project.labels(name, f"{side}.phase")}.pop()[0]
            for name in project.recordings()
            for side in ("left", "right")
        ]
        assert "".join(sources) == "eesseees"
        for number, name in enumerate(project.recordings(), 1):
            truth = simulate_subject(number, protocol=WALK)[1]
            assert scored(project.labels(name), truth)["effort"] < 0.1
            assert not project.annotation(name).reviewed
        assert next_batch(project)[0]["engine"] is None
        assert [batch["batch"] for batch in cli_json("status", project.path)["batches"]] == [1]
        cli("undo", project.path)
        assert not any(project.labels(name) for name in project.recordings())


@pytest.mark.parametrize(("keep", "columns"), [("pocket", slice(None)), ("left_foot", slice(3))])
def test_off_the_foot_or_with_no_gyroscope_it_clusters_and_then_trains_a_chain(
    tmp_path, keep, columns
):
    people = [subject(n, keep, columns=columns, protocol=WALK * 2) for n in (1, 2)]
    people.append((replace(people[0][0], name="again", subject="twin"), None))
    side = "left." * (keep != "pocket")
    with project_with(tmp_path / "p", *people) as project:
        assert next_batch(project, "--batch", 1)[0]["engine"] == "kmeans"
        assert "Name the clusters" in cli_json("status", project.path)["next_step"]
        first = project.labels("sim01-1", f"{side}cluster")
        assert next_batch(project, "--batch", 1)[0]["subjects"] == ["sim02"]
        assert project.labels("sim01-1", f"{side}cluster") != first  # Numbered with the others.
        [cluster] = names_at(project.labels("sim01-1", f"{side}cluster"), [10], "")
        cli("name-cluster", project.path, cluster, "walk")
        editor = Editor(project, "sim01-1")
        for x in simulate_subject(1, protocol=WALK * 2)[1].track("left.activity"):
            editor.add(f"{side}activity", *x.span, x.name)
        result, _ = next_batch(project)
        assert result["engine"] == "chain (default)" and "twin" in result["subjects"]
        found = project.labels("again", f"{side}activity")
        assert names_at(found, [1, 10], "") == ["rest", "walk"]


def test_one_subject_teaches_a_convention_and_the_starter_keeps_what_else_it_knew(tmp_path):
    def later(truth):
        phases = [x for x in truth.labels if x.name == "swing"]
        moved = {x.end_s: round(x.end_s + 0.08, 3) for x in phases}
        labels = [
            replace(x, start_s=moved.get(x.start_s, x.start_s), end_s=moved.get(x.end_s, x.end_s))
            for x in truth.labels
            if x.track != "task"
        ]
        return Annotation(labels, {t: own for t, own in truth.reviewed.items() if t != "task"})

    first, truth = subject(1, "foot", labelled=True, protocol=WALK * 2)
    protocol = [*WALK, ("", "run", 8), ("", "rest", 3), ("", "stairs", 9), ("", "rest", 3)]
    second, hidden = subject(2, "foot", labelled=True, protocol=protocol)
    with project_with(tmp_path / "p", (first, later(truth)), (second, None)) as project:
        result, notes = next_batch(project)
        assert result["trained"]["activities"] == ["rest", "walk"] and "No run is reviewed" in notes
        bouts = [x for x in hidden.track("left.activity") if x.name != "rest"]
        found = project.labels("sim02-1", "left.activity")
        assert names_at(found, [sum(x.span) / 2 for x in bouts], "") == ["walk", "run", "stairs"]
        walk = Annotation(later(hidden).labels, {"left.phase": [(0, bouts[0].end_s + 1)]})
        assert scored(project.labels("sim02-1"), walk)["effort"] < 0.1
        assert cli_json("check", project.path)["warnings"] == []


def test_what_the_lab_has_its_own_name_for_is_not_left_to_the_starter(tmp_path):
    protocol = [*WALK, ("", "run", 8), ("", "rest", 3)]
    first, truth = subject(1, "foot", labelled=True, protocol=protocol)
    labels = [
        replace(x, name=x.name.replace("run", "dash")) for x in truth.labels if x.track != "task"
    ]
    people = (first, replace(truth, labels=labels)), subject(2, "foot", protocol=protocol)
    with project_with(tmp_path / "p", *people) as project:
        next_batch(project)
        assert {x.name for x in project.labels("sim02-1", "left.activity")} == {
            "rest",
            "walk",
            "dash",
        }
