"""The dtw and kmeans engines."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from support import cli, cli_json, contents, project_with, refused
from tslearn.metrics import dtw_subsequence_path

from stridemark.datasets import Editor, spans
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.models.dtw.warping import best_matches, warp_ends

SUBJECTS = [simulate_subject(number) for number in (1, 2)]


@pytest.fixture
def unlabelled(tmp_path):
    with project_with(tmp_path / "p", *((recording, None) for recording, _ in SUBJECTS)) as project:
        yield project


def true_activity(recording, label):
    [truth] = [truth for r, truth in SUBJECTS if r.name == recording]
    track, middle = f"{label.track.split('.')[0]}.activity", sum(label.span) / 2
    return next(x.name for x in truth.track(track) if x.start_s <= middle < x.end_s)


def found_on(project, ending):
    return [
        (name, x)
        for name in project.recordings()
        for x in project.labels(name)
        if x.track.endswith(ending)
    ]


@pytest.mark.parametrize("seed", range(5))
def test_the_best_match_is_tslearns(seed):
    random = np.random.default_rng(seed)
    series = np.cumsum(random.normal(size=(600, 3)), axis=0)
    query = series[300:360:2] + random.normal(0, 1, (30, 3))
    path, distance = dtw_subsequence_path(query, series)
    distances, starts = warp_ends(query, series)
    end = distances.argmin()
    assert (starts[end], end, distances[end]) == (path[0][1], path[-1][1], pytest.approx(distance))


def test_matches_are_ranked_and_apart():
    wave = np.sin(np.arange(2000) / 8)[:, None] * np.linspace(1, 2, 2000)[:, None]
    matches = list(best_matches(wave[:50], wave, np.arange(2000) >= 500))
    assert len(matches) > 20 and matches == sorted(matches) and min(m[1] for m in matches) >= 500
    assert all(a[1] <= b[0] for a, b in pairwise(sorted(m[1:] for m in matches)))


def test_the_most_similar_in_a_recording_or_the_project(unlabelled):
    [jump] = [x for x in SUBJECTS[0][1].track("left.activity") if x.name == "jump"]
    like = (jump.start_s + 1.2, jump.start_s + 1.9)
    search = (
        "suggest",
        unlabelled.path,
        "--engine",
        "dtw",
        "--like",
        f"sim01-1:left:{like[0]}-{like[1]}",
    )
    cli(*search, "--count", 4, "--recording", "sim01-1")
    assert [name for name, _ in found_on(unlabelled, ".match")] == ["sim01-1"] * 4
    cli(*search, "--count", 22)
    found = sorted(found_on(unlabelled, ".match"), key=lambda each: int(each[1].extra["rank"]))
    assert len(found) == 22 and {name for name, _ in found} == {"sim01-1", "sim02-1"}
    assert {true_activity(*each) for each in found} == {"jump"}
    assert [x.confidence for _, x in found] == sorted(
        (x.confidence for _, x in found), reverse=True
    )
    assert not spans.intersect([like], (x.span for x in unlabelled.labels("sim01-1", "left.match")))


def test_a_few_swings_find_the_others(unlabelled):
    swings = [x for x in SUBJECTS[0][1].track("left.phase") if x.name == "swing"]
    for swing in swings[1:4]:
        Editor(unlabelled, "sim01-1").add("left.phase", *swing.span, "swing")
    cli("suggest", unlabelled.path, "--engine", "dtw")
    found = [x for x in unlabelled.labels("sim01-1", "left.phase") if x.name == "swing"]
    assert (
        np.abs(np.array([x.span for x in found[1:10]]) - [x.span for x in swings[1:10]]).max()
        < 0.08
    )


def test_clusters_are_pure_and_one_step_names_one(unlabelled):
    cli("suggest", unlabelled.path, "--engine", "kmeans", "--count", 5, "--set", "clusters=9")
    clusters = {}
    for name, label in found_on(unlabelled, ".cluster"):
        clusters.setdefault(label.name, Counter())[true_activity(name, label)] += 1
    assert len(clusters) == 9 and max(found.total() for found in clusters.values()) == 5
    assert sum(max(c.values()) for c in clusters.values()) > 0.85 * sum(
        c.total() for c in clusters.values()
    )
    walking = next(name for name, found in clusters.items() if found["walk"] == 5)
    before = contents(unlabelled)
    assert cli_json("name-cluster", unlabelled.path, walking.split()[1], "strolling")["labels"] == 5
    named = found_on(unlabelled, ".activity")
    assert {(x.name, x.state, true_activity(n, x)) for n, x in named} == {
        ("strolling", "suggested", "walk")
    }
    assert "Run the kmeans engine" in refused("name-cluster", unlabelled.path, walking, "walk")
    assert unlabelled.undo(named[0][0]) and contents(unlabelled) == before
