"""Opening the viewer, after checking all that can be checked without a window."""

from pathlib import Path

from stridemark.annotator.display import display_problem
from stridemark.annotator.home import replace_read_only_home
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.store.project_store import ProjectStore


def open_viewer(
    path: Path | None = None,
    recording: str | None = None,
    compare: Path | None = None,
    tolerance_ms: float = 50.0,
) -> None:
    """Show a project, or the start screen, until the window is closed."""
    if path is not None:
        with ProjectStore(path) as project:
            if recording is not None:
                project.recording(recording)
    if compare is not None and (path is None or not compare.exists()):
        raise StridemarkError(
            f"--compare needs a project to open, and {compare} to exist. Check both paths."
        )
    replace_read_only_home()
    if problem := display_problem():
        raise StridemarkError(f"The viewer cannot open. {problem}")
    from stridemark.annotator.viewer.application import run

    run(path, recording, compare, tolerance_ms)
