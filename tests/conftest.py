import os
import shutil
import tempfile

import pytest
from hypothesis import HealthCheck, settings
from support import DATA, WALK, bout, flat_recording, project_with, virtual_screen

from stridemark import pipeline
from stridemark.datasets.formats.study.writer import write_study
from stridemark.datasets.labels import Annotation
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.simulator.study import simulate_subject

# Before napari is imported, so that its settings and caches stay out of the user's home.
HOME = tempfile.TemporaryDirectory(prefix="stridemark-home-")
os.environ.update(XDG_CONFIG_HOME=HOME.name, XDG_CACHE_HOME=HOME.name)
# No test may reach the real Bluetooth; those that need a bus start their own.
os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = f"unix:path={HOME.name}/no-bus"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def qapp():
    """Qt on our own Xvfb."""
    return virtual_screen()[1]


def pytest_runtest_setup(item):
    os.environ.pop("FORCE_COLOR", None)  # napari's console sets it.
    if item.get_closest_marker("real_data") and not (DATA / "voisard").is_dir():
        pytest.skip(f"the public recordings are not in {DATA}; set STRIDEMARK_DATA")


@pytest.fixture(scope="session")
def walk_study_original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated") / "study"
    subjects = (simulate_subject(number, protocol=WALK) for number in range(1, 5))
    write_study(folder, subjects, SchemaFile.gait(), print)
    return folder


@pytest.fixture
def walk_study(walk_study_original, tmp_path):
    """A study folder of four simulated subjects who walk for a quarter of a minute."""
    return shutil.copytree(walk_study_original, tmp_path / "study")


@pytest.fixture
def half_labelled(walk_study, tmp_path):
    """The path of a project in which sim01 and sim02 are labelled, and two more are not."""
    path = tmp_path / "project"
    pipeline.import_data(path, walk_study, subjects=["sim01", "sim02"])
    pipeline.import_data(path, walk_study, labels=False)
    return path


@pytest.fixture
def project(tmp_path):
    """An open project with one recording, r1, and a suggested bout on its left side."""
    with project_with(tmp_path / "p", (flat_recording(), Annotation(bout(), {}))) as opened:
        yield opened
