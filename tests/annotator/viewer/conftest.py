from contextlib import ExitStack
from pathlib import Path

import pytest
from support import bout, project_with

from stridemark.datasets.labels import Annotation
from stridemark.datasets.simulator.study import simulate_subject


def pytest_collection_modifyitems(items):
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.viewer)


@pytest.fixture
def open_window(qtbot):
    """Opens the real window; pytest-qt fails the test on any exception inside Qt."""
    from driver import window

    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(window(*arguments, **options))


@pytest.fixture
def ui(open_window, tmp_path):
    """A window on simulated signals, with the suggested `bout` on the left side."""
    recording, _ = simulate_subject(1, protocol=[("walking", "rest", 2), ("walking", "walk", 20)])
    project_with(tmp_path / "p", (recording, Annotation(bout(), {}))).close()
    ui = open_window(tmp_path / "p")
    ui.bench.reviewing.vouches_for_blank.add(recording.name)
    return ui
