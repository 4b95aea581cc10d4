"""The dtw and kmeans engines."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from support import DATA, cli, contents, project_with, refused
from tslearn.metrics import dtw_subsequence_path

from stridemark import pipeline
from stridemark.datasets import Editor, Project, spans
from stridemark.datasets.labels import names_at
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.datasets.store.importing.recordings import add_recording
from stridemark.models.dtw.warping import best_matches, warp_ends
from stridemark.pipeline.loop.review_state import ReviewState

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
    cli("name-cluster", unlabelled.path, walking.split()[1], "strolling")
    named = found_on(unlabelled, ".activity")
    assert sum(x.duration_s for _, x in named) > 30
    assert {(x.name, x.state) for _, x in named} == {("strolling", "suggested")}
    walked_s = sum(x.duration_s for n, x in named if true_activity(n, x) == "walk")
    assert walked_s > max(45, sum(x.duration_s for _, x in named) / 2)
    assert "Run the kmeans engine" in refused("name-cluster", unlabelled.path, walking, "walk")
    assert unlabelled.undo(named[0][0]) and contents(unlabelled) == before


def test_clusters_cover_all_the_time_and_are_no_doubts(unlabelled):
    cli("suggest", unlabelled.path, "--engine", "kmeans")
    found = unlabelled.labels("sim01-1", "left.cluster")
    assert spans.union(x.span for x in found) == [unlabelled.recording("sim01-1").span]
    assert len(found) < 25
    cli("suggest", unlabelled.path, "--engine", "kmeans", "--count", 2)
    assert ReviewState(unlabelled, "sim01-1").doubts() == []


@pytest.mark.parametrize("activity", ["sit", "cycle"])
def test_a_posture_and_a_long_bout_find_their_like(unlabelled, activity):
    bout = next(x for x in SUBJECTS[0][1].track("left.activity") if x.name == activity)
    like = f"sim01-1:left:{bout.start_s + 1.6}-{bout.end_s - 1.6}"
    cli("suggest", unlabelled.path, "--engine", "dtw", "--like", like, "--count", 3)
    found = {true_activity(*each) for each in found_on(unlabelled, ".match")}
    assert activity in found and found <= {activity, "rest" * (activity == "sit")}


@pytest.mark.real_data
def test_a_bout_of_stairs_on_a_phone_finds_stairs(tmp_path):
    pipeline.import_data(tmp_path / "p", DATA / "hapt", subjects=["s02", "s03", "s06", "s09"])
    with Project(tmp_path / "p") as project:
        bout = next(x for x in project.labels("s02-03") if x.name == "stairs_up")
        settings = {"like": f"s02-03:{bout.start_s}-{bout.end_s}", "count": 10}
        pipeline.suggest(project, "dtw", settings=settings)
        found = [
            names_at(project.labels(name, "activity"), [sum(x.span) / 2], "")[0]
            for name in project.recordings()
            for x in project.labels(name, "match")
        ]
    assert bout.duration_s > 10 and len(found) == 10 and found.count("stairs_up") >= 7


def test_a_reviewed_bout_is_found_whole_in_others(unlabelled):
    [known, wanted] = [
        next(x for x in truth.track("left.activity") if x.name == "cycle") for _, truth in SUBJECTS
    ]
    Editor(unlabelled, "sim01-1").add("left.activity", *known.span, "cycle")
    cli("suggest", unlabelled.path, "--engine", "dtw")
    found = max(unlabelled.labels("sim02-1", "left.activity"), key=lambda x: x.duration_s)
    assert found.name == "cycle" and np.allclose(found.span, wanted.span, atol=1.6)


@pytest.mark.parametrize("engine", [["kmeans"], ["dtw", "--like", "sim01-1:left:5-6"]])
def test_a_side_with_other_channels_is_named(unlabelled, engine):
    recording = simulate_subject(3)[0]
    add_recording(unlabelled, replace(recording, streams=recording.streams[2:3]), None)
    notes = cli("suggest", unlabelled.path, "--engine", *engine).stderr
    assert (
        "channels differ: sim03-1 (left)" in notes and "streams: left_insole, right_insole" in notes
    )
