"""`split`: a small project with some subjects, for a colleague."""

from pathlib import Path

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.atomic import whole_folder
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.copying import (
    copy_model,
    copy_recording,
    copy_renamings,
    keep_base,
)
from stridemark.datasets.store.project_store import SCHEMA, ProjectStore
from stridemark.datasets.store.signals import streams
from stridemark.pipeline.arguments import PathLike, ProjectLike, Subjects, opened
from stridemark.pipeline.loop.engines import load_registered
from stridemark.pipeline.team.results import SplitResult


def split(
    project: ProjectLike,
    out: PathLike,
    *,
    subjects: Subjects = None,
    blank: bool = False,
    progress: Progress = SILENT,
) -> SplitResult:
    """Copy some subjects and the latest model into a new project; videos stay where they are.

    If `blank`, only the tasks come along, so that a second person labels afresh.
    """
    with opened(project) as source, whole_folder(Path(out)) as draft:
        rows = source.rows(subjects)
        file = SchemaFile.read(source.path / SCHEMA)
        with ProjectStore.create(draft, file) as target, target.database.transaction():
            (draft / streams.SIGNALS).mkdir()
            for index, row in enumerate(rows):
                progress.update("Copying", index, len(rows))
                with source.database.transaction(write=False):
                    copy_recording(source, target, row.name, blank)
            for row in rows:  # Only now, or its new ids could be those of rows still to come.
                keep_base(target, row.name)
            copy_renamings(source, target)
            models = model_registry.models(source)
            if models and not blank:
                try:
                    load_registered(source, models[-1])
                except StridemarkError as error:
                    progress.note(f"{out} is without a model. {error}")
                else:
                    copy_model(source, target, models[-1])
    return {
        "out": str(out),
        "subjects": list(dict.fromkeys(row.subject for row in rows)),
        "recordings": len(rows),
    }
