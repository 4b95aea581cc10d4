"""Running engines, training and the next batch from the window."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices

from stridemark import pipeline
from stridemark.annotator.viewer.actions.comparing import comparison_with, step_case
from stridemark.annotator.viewer.comparison import Comparison
from stridemark.annotator.viewer.jobs import Jobs, Result
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import count, shortcut
from stridemark.datasets import StridemarkError, spans
from stridemark.datasets.errors import listing
from stridemark.datasets.files.atomic import whole_folder
from stridemark.datasets.progress import Progress
from stridemark.datasets.store import history, model_registry
from stridemark.pipeline.exchange.results import ExportResult
from stridemark.pipeline.loop.by_sides import suggest_as_before
from stridemark.pipeline.loop.name_cluster import is_cluster_track
from stridemark.pipeline.loop.results import NextResult, SuggestResult, TrainResult
from stridemark.pipeline.loop.review_progress import pending_subjects
from stridemark.pipeline.loop.train import reviewed_subjects
from stridemark.pipeline.reporting.results import ReportResult
from stridemark.pipeline.team.results import RestoreResult


class Runs:
    """The loop's long steps, each as a background job."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._path = session.project.path
        self.doubtful_first = False
        self.matches = 20
        self.jobs = Jobs()
        self.jobs.ended.connect(session.refresh)
        self.jobs.failed.connect(lambda message: session.say(message, problem=True))
        self.jobs.noted.connect(session.announce)

    def start(
        self,
        title: str,
        work: Callable[[pipeline.Progress], Result],
        then: Callable[[Result], object],
    ) -> None:
        """Work in the background; if that stores something, one undo takes it back."""
        project = self._session.project
        before = history.next_by(project.database, project.author, undo=True)

        def finish(result: Result) -> None:
            then(result)
            if history.next_by(project.database, project.author, undo=True) != before:
                self._session.note_run()

        self.jobs.start(title, work, finish)
        self._session.announce()
        self._session.say(f"{title}…")

    def suggest(self, engine: str | None = None) -> None:
        """Suggest for the open subject: as in the last batch, unless an engine is named."""
        session = self._session
        subject = session.recording.subject
        has_a_model = bool(model_registry.models(session.project))
        if engine is None and has_a_model:
            self.start(
                "Suggesting",
                lambda progress: suggest_as_before(self._path, subject, progress),
                self._suggested,
            )
            return
        name = engine or self._first_engine()
        if name == "dtw" and (session.range or session.selection):
            self.find_similar(everywhere=False)
            return

        def work(progress: pipeline.Progress) -> SuggestResult:
            if name == "hhmm" and not has_a_model:
                pipeline.train(self._path, progress=progress)
            return pipeline.suggest(self._path, name, subjects=[subject], progress=progress)

        self.start("Suggesting", work, self._suggested)

    def _first_engine(self) -> str:
        if any(trace.quantity in ("pressure", "force") for trace in self._session.traces):
            return "edges"
        return "hhmm" if reviewed_subjects(self._session.project) else "starter"

    def find_similar(self, *, everywhere: bool) -> None:
        """Search this recording or the project for stretches like the selected one."""
        session = self._session
        selected = [session.range] if session.range else [label.span for label in session.selection]
        if not selected:
            raise StridemarkError("Select a label or a stretch first, to find others like it.")
        start, end = spans.hull(selected)
        where = session.recording.name
        if session.side:
            where += f":{session.side}"
        settings = {"like": f"{where}:{start:.4f}-{end:.4f}", "count": self.matches}
        recordings = None if everywhere else [session.recording.name]

        def work(progress: Progress) -> SuggestResult:
            return pipeline.suggest(
                self._path, "dtw", recordings=recordings, settings=settings, progress=progress
            )

        self.start("Searching", work, self._suggested)

    def train(self) -> None:
        """Train on all that is reviewed."""
        self.start(
            "Training",
            lambda progress: pipeline.train(self._path, progress=progress),
            self._trained,
        )

    def next_batch(self) -> None:
        """Retrain, suggest the next batch, and open its first recording."""
        batch = self._session.batch_size
        pick = "doubtful" if self.doubtful_first else "order"
        subjects = self._session.project.subjects()
        shown = self._session.recording.subject
        if shown in pending_subjects(self._session.project):  # Whoever is on screen comes first.
            subjects = subjects[subjects.index(shown) :]

        def work(progress: pipeline.Progress) -> NextResult:
            result = pipeline.next_batch(
                self._path, batch=batch, pick=pick, subjects=subjects, progress=progress
            )
            if result["trained"]:
                for reason in result["methods"]:
                    progress.note(reason)
            return result

        self.start("Suggesting", work, self._batch_ready)

    def export(self, folder: Path, options: dict[str, Any]) -> None:
        """Write a dataset, label files or the strides."""
        if options["format"] == "strides":
            self._export_strides(folder, options["include_suggested"], options["without_turns"])
            return

        def tell(done: ExportResult) -> None:
            message = f"Wrote {count(done['labels'], 'label')} to {folder}."
            if left_out := done["suggestions_left_out"]:
                message += f" {count(left_out, 'unreviewed suggestion')} left out."
            self._session.say(message)
            if aliases := done["aliases"]:
                pairs = ", ".join(f"{name} is {alias}" for name, alias in aliases.items())
                self._session.announce(f"The export does not hold this key, so note it: {pairs}.")

        self.start(
            "Exporting",
            lambda progress: pipeline.export(self._path, folder, progress=progress, **options),
            tell,
        )

    def _export_strides(self, folder: Path, include_suggested: bool, without_turns: bool) -> None:
        def write(progress: Progress) -> int:
            with whole_folder(folder) as draft:
                return pipeline.strides(
                    self._path,
                    draft / "strides.csv",
                    summary=draft / "summary.csv",
                    include_suggested=include_suggested,
                    without_turns=without_turns,
                    progress=progress,
                )["strides"]

        def tell(strides: int) -> None:
            self._session.say(f"Wrote {count(strides, 'stride')} and their summary to {folder}.")

        self.start("Exporting", write, tell)

    def report(self) -> None:
        """Write the report into the project, and show it in the browser."""

        def show(done: ReportResult) -> None:
            self._session.say(f"Wrote the report to {done['out']}")
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(Path(done["out"]).resolve())))

        self.start(
            "Writing the report",
            lambda progress: pipeline.report(self._path, progress=progress),
            show,
        )

    def restore(self, backup: str) -> None:
        """Put a backup in place."""

        def show(done: RestoreResult) -> None:
            session = self._session
            names = self._session.project.recordings()
            session.open(session.recording.name if session.recording.name in names else names[0])
            restored = "Restored. What was here before is now first in the list of backups."
            session.say(restored if done["changed"] else "That backup is the same as now.")

        self.jobs.start(
            "Restoring",
            lambda progress: pipeline.restore(self._path, backup, progress=progress),
            show,
        )

    def compare(self, compared: Path, tolerance_ms: float = 50.0) -> None:
        """Show another project's labels under ours, and go to the first disagreement."""

        def show(comparison: Comparison) -> None:
            self._session.compare(comparison)
            if comparison.cases:
                step_case(self._session, 1)
            else:
                self._session.say("The two agree wherever both are reviewed.")

        self.start(
            "Comparing",
            lambda progress: comparison_with(self._path, compared, tolerance_ms, progress),
            show,
        )

    def _trained(self, result: TrainResult) -> None:
        people = count(len(result["subjects"]), "subject")
        self._session.say(
            f"Trained model {result['model']} on {people}. {shortcut('Ctrl+R')} suggests with it."
        )

    def _suggested(self, result: SuggestResult) -> None:
        if not result["recordings"]:
            self._session.say("Nothing to suggest: it is all reviewed.")
            return
        how = "" if self._session.in_cycles else "F2 reviews them by cycles."
        self._session.say(
            f"Suggested {count(result['labels'], 'label')} for {listing(result['subjects'], 4)}, "
            f"from {listing(result['streams'], 4)}. {how}"
        )

    def _batch_ready(self, result: NextResult) -> None:
        session = self._session
        if not result["subjects"]:
            session.say("No batch is left: every subject is reviewed or has suggestions.")
            return
        if not session.dragging:
            suspect_names = [suspect["recording"] for suspect in result["suspect"]]
            batch_names = session.project.recordings(result["subjects"])
            session.open([*suspect_names, *batch_names][0])
        if result["engine"] == "kmeans":
            session.announce(
                "Click a cluster and press an activity's key, or L, to name all of it.",
                holds=lambda: any(map(is_cluster_track, session.lanes())),
            )
        self._suggested(result)
