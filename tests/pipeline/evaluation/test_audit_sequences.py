"""Whatever is done, a stated bound speaks only for time that its windows were drawn from."""

import re
import shutil
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from walkers import PHASE, check, suggest, suggested_walks, swings, walker

from stridemark import pipeline
from stridemark.datasets import Editor, StridemarkError, spans
from stridemark.datasets.labels import Annotation
from stridemark.datasets.store import audits
from stridemark.datasets.store.importing.recordings import add_recording
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.cycle_review import actions
from stridemark.pipeline.cycle_review.sheet import Sheet
from stridemark.pipeline.evaluation.auditing.coverage import coverage_of

ANY = st.integers(0, 99)
TRACKS = (PHASE, "right.phase")


def seconds(stretches):
    return sum(map(spans.total, stretches.values()))


class Lab(RuleBasedStateMachine):
    """It keeps its own note of what was unseen at each audit's start, and of the draws."""

    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.project = suggested_walks(self.folder / "p")
        self.steps = self.number = 0
        self.frame, self.boundaries, self.drawn = {}, {}, []

    def teardown(self):
        self.project.close()
        shutil.rmtree(self.folder)

    def new_path(self):
        self.steps += 1
        return self.folder / str(self.steps)

    def recording(self, index):
        names = self.project.recordings()
        return names[index % len(names)]

    def unseen(self):
        places = ((name, track) for name in self.project.recordings() for track in TRACKS)
        return {x: self.project.stored_labels(x[0]).not_seen(x[1]) for x in places}

    def is_seen(self, window):
        seen = self.project.stored_labels(window["recording"]).seen(window["track"])
        return spans.total(spans.subtract([(window["start_s"], window["end_s"])], seen)) < 0.05

    @initialize(seed=ANY)
    def begin(self, seed):
        self.draw(30, seed)
        self.check_the_next(20)

    @rule(count=st.integers(1, 30), seed=ANY)
    def draw(self, count, seed):
        unseen = self.unseen()
        with suppress(StridemarkError):
            windows = pipeline.audit(self.project, draw=count, seed=seed, track="phase")["windows"]
            if (number := audits.latest(self.project.database).number) != self.number:
                self.number, self.frame, self.drawn = number, unseen, []
                self.boundaries = {x: swings(self.project.labels(x[0]), x[1]) for x in unseen}
            self.drawn += windows

    @rule(count=st.integers(1, 20))
    def check_the_next(self, count):
        check(self.project, pipeline.audit(self.project)["windows"][:count])

    @precondition(lambda self: len(self.project.recordings()) < 4)
    @rule()
    def import_a_visit(self):
        recording, truth = walker(1)
        name = f"visit-{self.new_path().name}"
        add_recording(self.project, replace(recording, name=name), Annotation([], {}))
        suggest(self.project, name, truth)

    @rule(subject=st.sampled_from(["sim01", "sim02"]))
    def run_an_engine(self, subject):
        with suppress(StridemarkError):
            pipeline.suggest(self.project, "edges", subjects=[subject])

    @rule(index=ANY, start=st.integers(0, 40), length=st.integers(1, 40), on=st.booleans())
    def review_or_reopen(self, index, start, length, on):
        editor = Editor(self.project, self.recording(index))
        (editor.mark_reviewed if on else editor.mark_unreviewed)(start, start + length)

    @rule(index=ANY, swing=st.integers(2, 25))
    def correct(self, index, swing):
        name = self.recording(index)
        for toe_off, _ in swings(self.project.labels(name))[swing:][:1]:  # Undo may have left none.
            Editor(self.project, name).move_boundary(PHASE, toe_off, toe_off - 0.08)

    @rule(index=ANY)
    def accept_unseen(self, index):
        name = self.recording(index)
        if self.project.labels(name):
            actions.accept_rest(self.project, Sheet(self.project, [name]))

    @rule(index=ANY, start=st.integers(0, 30))
    def merge(self, index, start):
        pipeline.split(self.project, path := self.new_path())
        with ProjectStore(path) as colleague:
            Editor(colleague, self.recording(index)).mark_reviewed(start, start + 15)
        pipeline.merge(self.project, path)

    @rule()
    def undo(self):
        with suppress(StridemarkError):
            pipeline.undo(self.project)

    @rule(subject=st.sampled_from(["sim01", "sim02"]))
    def export(self, subject):
        try:
            pipeline.export(
                self.project, out := self.new_path(), format="benchmark", subjects=[subject]
            )
        except StridemarkError:
            return
        card = (out / "README.md").read_text("utf-8")
        if stated := re.search(r"audit of (\d+) random .* at most ([\d.]+) %", card):
            names = self.project.recordings([subject])
            checked = [x for x in self.drawn if x["recording"] in names and self.is_seen(x)]
            assert int(stated[1]) <= len(checked) and float(stated[2]) < 100

    @invariant()
    def the_bound_speaks_only_for_what_was_sampled(self):
        coverage = coverage_of(self.project)
        figures, unseen = coverage.figures, self.unseen()
        assert pipeline.status(self.project)["audit"] == figures
        if figures["effort_upper"] is None:
            assert figures["covered"] == 0
            return
        assert all(map(self.is_seen, self.drawn[: figures["sampled"]]))
        for place, stretches in coverage.stretches.items():
            assert spans.total(spans.subtract(stretches, self.frame[place])) < 1e-3
            inner = [(start + 0.1, end - 0.1) for start, end in stretches if end - start > 0.2]
            now = swings(self.project.labels(place[0]), place[1]).ravel()
            assert set(now[spans.inside(now, inner)]) <= set(self.boundaries[place].ravel())
        sampled = {x: spans.intersect(own, self.frame.get(x, [])) for x, own in unseen.items()}
        assert figures["covered"] * seconds(unseen) <= seconds(sampled) + 0.1


TestLab = Lab.TestCase
TestLab.settings = settings(
    max_examples=12,
    stateful_step_count=12,
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
