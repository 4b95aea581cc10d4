"""Running engines, training and the next batch from the window."""

from pathlib import Path

from stridemark import pipeline
from stridemark.annotator.viewer.actions.comparing import comparison_with, step_case
from stridemark.annotator.viewer.comparison import Comparison
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import count, shortcut
from stridemark.datasets import StridemarkError, spans
from stridemark.datasets.errors import listing
from stridemark.datasets.store import model_registry
from stridemark.pipeline.loop.results import NextResult, SuggestResult, TrainResult
from stridemark.pipeline.loop.train import reviewed_subjects


class Runs:
    """The loop's long steps, each as a background job."""

    def __init__(self, session: Session) -> None:
        self._session, self._path = session, session.project.path
        self.batch = 10
        self.doubtful_first = False
        self.matches = 20
        self.jobs = Jobs()
        self.jobs.ended.connect(session.refresh)
        self.jobs.failed.connect(lambda message: session.say(message, problem=True))
        self.jobs.noted.connect(lambda message: session.say(message, problem=True))

    def suggest(self, engine: str | None = None) -> None:
        """Suggest for the open subject: with the model if there is one, or else by the sensors."""
        session = self._session
        has_pressure = any(trace.quantity in ("pressure", "force") for trace in session.traces)
        first = (
            "edges" if has_pressure else "hhmm" if reviewed_subjects(session.project) else "starter"
        )
        name = engine or ("hhmm" if model_registry.models(session.project) else first)
        untrained = name == "hhmm" and not model_registry.models(session.project)
        subjects = [session.recording.subject]
        if name == "dtw" and (session.range or session.selection):
            return self.find_similar(everywhere=False)

        def work(progress: pipeline.Progress) -> SuggestResult:
            if untrained:
                pipeline.train(self._path, progress=progress)
            return pipeline.suggest(self._path, name, subjects=subjects, progress=progress)

        return self.jobs.start("Suggesting", work, self._suggested)

    def find_similar(self, *, everywhere: bool) -> None:
        """Search this recording or the project for stretches like the selected one."""
        session = self._session
        chosen = [session.range] if session.range else [label.span for label in session.selection]
        if not chosen:
            raise StridemarkError("Select a label or a stretch first, to find others like it.")
        start, end = spans.hull(chosen)
        where = ":".join(filter(None, (session.recording.name, session.side)))
        settings = {"like": f"{where}:{start:.4f}-{end:.4f}", "count": self.matches}
        only = None if everywhere else [session.recording.name]
        self.jobs.start(
            "Searching",
            lambda p: pipeline.suggest(
                self._path, "dtw", recordings=only, settings=settings, progress=p
            ),
            self._suggested,
        )

    def train(self) -> None:
        """Train on all that is reviewed."""
        self.jobs.start("Training", lambda p: pipeline.train(self._path, progress=p), self._trained)

    def next_batch(self) -> None:
        """Retrain, suggest the next batch, and open its first recording."""
        batch, pick = self.batch, "doubtful" if self.doubtful_first else "order"
        self.jobs.start(
            "Preparing the next batch",
            lambda progress: pipeline.next_batch(
                self._path, batch=batch, pick=pick, progress=progress
            ),
            self._batch_ready,
        )

    def export(self, folder: Path) -> None:
        """Write the reviewed labels as a study folder."""
        self.jobs.start(
            "Exporting",
            lambda progress: pipeline.export(self._path, folder, progress=progress),
            lambda done: self._session.say(f"Wrote {count(done['labels'], 'label')} to {folder}"),
        )

    def compare(self, other: Path, tolerance_ms: float = 50.0) -> None:
        """Show another project's labels under ours, and go to the first disagreement."""

        def show(comparison: Comparison) -> None:
            self._session.compare(comparison)
            if comparison.cases:
                return step_case(self._session, 1)
            return self._session.say("The two agree wherever both are reviewed.")

        self.jobs.start(
            "Comparing", lambda p: comparison_with(self._path, other, tolerance_ms, p), show
        )

    def _trained(self, result: TrainResult) -> None:
        people = count(len(result["subjects"]), "subject")
        self._session.say(
            f"Trained model {result['model']} on {people}. {shortcut('Ctrl+R')} suggests with it."
        )

    def _suggested(self, result: SuggestResult) -> None:
        if not result["recordings"]:
            return self._session.say("Nothing to suggest: it is all reviewed.")
        return self._session.say(
            f"{result['engine']} suggested {count(result['labels'], 'label')} for "
            f"{listing(result['subjects'], 4)}. N finds the doubtful ones; "
            f"{shortcut('Ctrl+Z')} takes all back."
        )

    def _batch_ready(self, result: NextResult) -> None:
        session = self._session
        if not result["subjects"]:
            return session.say("No batch is left: every subject is reviewed or has suggestions.")
        if not session.dragging:
            session.open(session.project.recordings(result["subjects"])[0])
        return self._suggested(result)
