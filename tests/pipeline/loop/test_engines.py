"""The contract that every engine keeps, and how engines are found and set up."""

import shutil
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from marker_walks import filmed
from support import WALK, cli, cli_json, contents, plain, project_with, refused
from trunk_walks import with_a_back

from stridemark import pipeline
from stridemark.datasets import Editor, spans
from stridemark.datasets.labels import Annotation
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.loop.engines import engine_names

GAP = (12, 14)


def gapped(recording):
    def cut(stream):
        keep = (stream.times < GAP[0]) | (stream.times >= GAP[1])
        return replace(stream, timestamps=stream.timestamps[keep], values=stream.values[keep])

    return replace(recording, streams=tuple(map(cut, recording.streams)))


def odd_recordings(recording):
    """Too short, empty and flat signals, which must give little or nothing, and no error."""
    changes = {
        "short": lambda s: replace(s, timestamps=s.timestamps[:3], values=s.values[:3]),
        "empty": lambda s: replace(s, values=s.values * np.nan),
        "flat": lambda s: replace(s, values=s.values * 0),
    }
    for name, change in changes.items():
        yield (
            replace(
                recording, name=name, subject=name, streams=tuple(map(change, recording.streams))
            ),
            None,
        )


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """sim01 is labelled; sim02 has a gap, and is reviewed up to 7 s."""
    path = tmp_path_factory.mktemp("engines") / "p"
    recording, truth = simulate_subject(2, protocol=(*WALK[:2], *WALK[1:]))
    start = Annotation(truth.labels, {track: [(0, 7)] for track in truth.reviewed}).reviewed_only()
    with project_with(
        path,
        simulate_subject(1, protocol=WALK),
        (gapped(recording), start),
        *odd_recordings(recording),
    ) as project:
        pipeline.train(project)
        pipeline.train_chain(project)
    return path


OF_OTHER_SENSORS = ("markers", "back", "turns")


@pytest.mark.parametrize("engine", OF_OTHER_SENSORS)
def test_engines_of_other_sensors_leave_gaps_and_bear_odd_signals(tmp_path, engine):
    recording = filmed("sim02-1") if engine == "markers" else with_a_back(2)[0]
    if engine == "back":
        recording = replace(recording, streams=recording.streams[-1:])
    people = [(gapped(recording), None), *odd_recordings(recording)]
    with project_with(tmp_path / "p", *people) as project:
        cli("suggest", project.path, "--engine", engine)
        labels = project.labels("sim02-1")
        assert bool(labels) == (engine != "turns")
        assert not [x for x in labels if x.start_s < GAP[1] - 0.1 and x.end_s > GAP[0] + 0.1]
        for name in ("short", "empty", "flat"):
            assert {label.name for label in project.labels(name)} <= {"rest"}


@pytest.mark.parametrize("engine", [x for x in engine_names() if x not in OF_OTHER_SENSORS])
def test_every_engine_keeps_the_contract(trained, tmp_path, engine):
    with ProjectStore(shutil.copytree(trained, tmp_path / "p")) as project:
        before = contents(project)
        assert cli_json("suggest", project.path, "--engine", engine)["labels"] > 5
        after = contents(project)
        for name, found in after.items():
            assert found.reviewed_only() == before[name].reviewed_only()
        new = [label for label in project.labels("sim02-1") if label.state == "suggested"]
        assert len(new) > 5 and all(label.source.startswith(engine) for label in new)
        assert all(x.confidence is None or 0 <= x.confidence <= 1 for x in new)
        assert all(spans.covers([project.recording("sim02-1").span], x.span) for x in new)
        moving = [x for x in new if x.name != "rest" and "activity" not in x.track]
        assert not [x for x in moving if x.start_s < GAP[1] - 0.1 and x.end_s > GAP[0] + 0.1]
        for track in {label.track for label in new}:
            labels = project.labels("sim02-1", track)
            assert all(a.end_s <= b.start_s + 1e-6 for a, b in pairwise(labels))
            assert {label.name for label in labels} <= set(project.schema.choices(track))
        cli("suggest", project.path, "--engine", engine)
        assert contents(project) == after
        while project.undo("sim02-1"):
            pass
        assert contents(project)["sim02-1"] == before["sim02-1"]


THIRD_PARTY = """
from dataclasses import dataclass
from stridemark.datasets import Label
from stridemark.models import Engine, Suggestion

@dataclass
class Metronome(Engine):
    every_s: float = 1.0

    def suggest(self, limbs):
        for limb in limbs:
            track = limb.track("beat")
            times = [i * self.every_s for i in range(int(limb.span[1] / self.every_s))]
            yield Suggestion(limb, [track], [Label(track, t, t, "tick") for t in times], "events")
"""


def test_another_package_registers_an_engine(project, tmp_path, monkeypatch):
    info = tmp_path / "site" / "metronome-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: metronome\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[stridemark.engines]\nbeat = metronome:Metronome\nbroken = metronome:Missing\n"
    )
    (info.parent / "metronome.py").write_text(THIRD_PARTY)
    monkeypatch.syspath_prepend(info.parent)
    cli("suggest", project.path, "--engine", "beat", "--set", "every_s=5")
    assert [x.start_s for x in project.labels("r1", "left.beat")] == [0, 5, 10, 15]
    assert "could not be loaded" in refused("suggest", project.path, "--engine", "broken")
    del sys.modules["metronome"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--engine peaks --set height=1", "It has: min_distance_s, min_height"),
        ("--engine peaks --set min_height=tall", "Give a number"),
        ("--engine kmeans --count -1", "not negative"),
        ("--engine kmeans --set window_s=100", "no unreviewed stretch"),
        ("--engine cyclicity --set lowest_hz=0", "between 0.05 and 15"),
        ("--engine dtw", "Label one first"),
        ("--engine dtw --like r1", "Write it like"),
        ("--engine dtw --like r9:left:1-2", "no recording or side"),
        ("--engine dtw --like r1:left:50-60", "Choose another range"),
        ("--engine hhmm --count 3", "no setting count"),
        ("--engine peaks --recording r9", "Choose from: r1"),
    ],
)
def test_a_mistaken_setting_is_named(project, arguments, message):
    assert message in refused("suggest", project.path, *arguments.split())


def test_an_event_is_not_suggested_at_the_start_of_a_reviewed_span(walk_study, tmp_path):
    pipeline.import_data(tmp_path / "p", walk_study, labels=False, subjects=["sim01"])
    pipeline.suggest(tmp_path / "p", "peaks")
    with ProjectStore(tmp_path / "p") as project:
        editor, event = Editor(project, "sim01-1"), project.labels("sim01-1", "left.cycle")[3]
        editor.delete([event])
        editor.mark_unreviewed(0, event.start_s, ["left.cycle"])
        left = plain(project.labels("sim01-1", "left.cycle"))
        pipeline.suggest(project, "peaks")
        assert plain(project.labels("sim01-1", "left.cycle")) == left
