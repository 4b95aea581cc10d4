"""The demo: one turn of the loop on a simulated study."""

from pathlib import Path

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.atomic import is_free
from stridemark.datasets.formats.study.reader import INDEX, Study
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.simulator.study import simulate_subject, write_simulated_study
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.importing.recordings import add_recording
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.arguments import PathLike
from stridemark.pipeline.exchange.import_data import import_data
from stridemark.pipeline.loop.next_batch import next_batch
from stridemark.pipeline.loop.results import StatusResult
from stridemark.pipeline.loop.status import status
from stridemark.pipeline.loop.train import reviewed_subjects

STUDY = "simulated-study"
_SUBJECTS = 6
_BATCH = 2
_PROTOCOL = (
    ("walking", "rest", 2.5),
    ("walking", "walk", 14),
    ("walking", "rest", 2.5),
    ("jogging", "jog", 5),
    ("running", "run", 5),
    ("running", "rest", 2.5),
    ("climbing", "stairs", 7),
    ("climbing", "rest", 2.5),
)
"""Each step's task, activity and seconds. It is short, since someone is waiting for the window."""


def demo(folder: PathLike, *, progress: Progress = SILENT) -> StatusResult:
    """Build a demo project that waits for its second batch to be reviewed; return its status.

    A demo that is already in the folder is finished if need be, and otherwise left as it is.
    """
    path = Path(folder)
    study = path / STUDY
    if not is_free(path) and not study.is_dir():
        raise StridemarkError(f"{path} is not empty and holds no demo. Name a new folder.")
    progress.note("The demo's data is simulated. Its figures say nothing about real accuracy.")
    with ProjectStore.create(path) as project:
        study.mkdir(exist_ok=True)
        if not (study / INDEX).exists():
            study.rmdir()
            write_simulated_study(study, _SUBJECTS, protocol=_PROTOCOL, progress=progress)
        if not model_registry.batches(project):
            _import_with_tasks(project, Study(study), progress)
            first = next_batch(project, batch=_BATCH, progress=progress)
            progress.note(f"Batch 1 ({', '.join(first['subjects'])}) was labelled from pressure.")
        batches = model_registry.batches(project)
        if max(batches.values()) == 1:
            if len(reviewed_subjects(project)) < len(batches):
                import_data(project, study, subjects=list(batches))
                progress.note("The simulator's true labels stood in for a person's corrections.")
            second = next_batch(project, batch=_BATCH, progress=progress)
            progress.note(f"A model trained on it suggested {', '.join(second['subjects'])}.")
        return {**status(project), "simulated": True}


def _import_with_tasks(project: ProjectStore, study: Study, progress: Progress) -> None:
    """Import the signals and the protocol, which a lab knows before it labels anything."""
    for index, entry in enumerate(study.entries.values()):
        progress.update("Importing", index, len(study.entries))
        recording, _ = entry.load(progress.note)
        truth = study.annotation(entry.name, project.schema, recording.span)
        assert truth is not None
        add_recording(project, recording, _tasks_of(truth))


def sample_project(folder: Path) -> Path:
    """One simulated subject with a video and suggestions from pressure; made only once."""
    with ProjectStore.create(folder) as project:
        if not project.recordings():
            recording, truth = simulate_subject(1, film_to=folder / "simulated.mp4")
            add_recording(project, recording, _tasks_of(truth))
        if not project.labels(project.recordings()[0], "left.activity"):
            next_batch(project)
    return folder


def _tasks_of(truth: Annotation) -> Annotation:
    return Annotation(truth.track("task"), {"task": truth.reviewed["task"]})
