"""What the tests and the benchmarks share."""

import ctypes
import inspect
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from stridemark.annotator.cli.options import app
from stridemark.datasets import Channel, Label, Recording, Stream
from stridemark.datasets.labels import Annotation
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.store.importing.recordings import add_recording
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.engine import limbs_of
from stridemark.pipeline.evaluation.metrics import Scoreboard

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("STRIDEMARK_DATA", ROOT.parent / "shared" / "data"))
COMMAND = [sys.executable, "-P", "-m", "stridemark.annotator.cli"]
ON_WINDOWS = sys.platform == "win32"
UNDER_WINE = ON_WINDOWS and hasattr(ctypes.windll.ntdll, "wine_get_version")
KILL = signal.SIGTERM if ON_WINDOWS else signal.SIGKILL
"""With `os.kill`, this ends a process at once, and nothing in it can tidy up."""
KILLED = KILL if ON_WINDOWS else -KILL
"""The exit status of such a process."""
SCHEMA = SchemaFile.gait().schema()
WALK = (("walking", "rest", 3), ("walking", "walk", 14), ("walking", "rest", 3))
NOTHING = Annotation([], {})
# Before Click 8.2, standard error has to be kept apart on request.
_APART = {"mix_stderr": False} if "mix_stderr" in inspect.signature(CliRunner).parameters else {}


def cli(*arguments, status=0):
    result = CliRunner(**_APART).invoke(app, [str(a) for a in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def cli_json(*arguments):
    return json.loads(cli(*arguments, "--json").stdout)


def refused(*arguments):
    """The message of a command that must fail as a user's mistake."""
    result = cli(*arguments, status=2)
    assert result.stdout == ""
    return result.stderr


def follow(message, **names):
    """Run the first command that a message ends a line with, filling in some of its words."""
    [line, *_] = re.findall(r"(?m): stridemark (.*)$", message)
    return cli(*(names.get(word, word) for word in words_of(line)))


def words_of(command):
    """A command's arguments, as a program gets them when it is pasted into this system's shell."""
    if not ON_WINDOWS:
        return shlex.split(command)
    split = ctypes.windll.shell32.CommandLineToArgvW
    split.restype = ctypes.POINTER(ctypes.c_wchar_p)
    count = ctypes.c_int()
    words = split(f"program {command}", ctypes.byref(count))  # The first word has other rules.
    return words[1 : count.value]


def imported(track, start, end, name):
    return Label(track, start, end, name, "imported")


def flat_recording(name="r1", subject="s1", seconds=20, task="walking"):
    times = np.arange(seconds * 100) / 100
    channels = (Channel("gyr_y", "angular_velocity", "deg/s"),)
    streams = [
        Stream(f"{s}_foot", times, np.sin(times)[:, None], channels) for s in ("left", "right")
    ]
    return Recording(name, subject, task, tuple(streams))


def bout(side="left", state="suggested"):
    """Rest to 2 s, five swings of 0.4 s a second apart, and rest from 6.4 to 20 s."""
    activity, phase = f"{side}.activity", f"{side}.phase"
    rows = [(activity, 0, 2, "rest"), (activity, 2, 6.4, "walk"), (activity, 6.4, 20, "rest")]
    for second in range(2, 7):
        rows.append((phase, second, second + 0.4, "swing"))
        rows += [(phase, second + 0.4, second + 1, "stance")] if second < 6 else []
    return [Label(*row, state) for row in rows]


def project_with(path, *recordings):
    project = ProjectStore.create(path)
    for recording, annotation in recordings:
        add_recording(project, recording, annotation)
    return project


def plain(labels):
    return [(round(x.start_s, 6), round(x.end_s, 6), x.name) for x in labels]


def contents(project):
    """Every label and reviewed span of a project."""
    return {name: project.annotation(name) for name in project.recordings()}


def limbs(recording, annotation=NOTHING, schema=SCHEMA):
    return limbs_of(recording, schema, annotation)


def blind(recording, truth, schema=SCHEMA):
    """A recording's limbs with only the tasks known."""
    return limbs(recording, Annotation(truth.track("task"), {}), schema)


def labels_by(engine, some_limbs):
    return [label for suggestion in engine.suggest(some_limbs) for label in suggestion.labels]


def scored(labels, truth, tolerance_ms=50):
    board = Scoreboard(SCHEMA, tolerance_ms)
    board.compare("subject", "task", labels, truth)
    return board.result()


def start_xvfb(size, *, ends_by_itself):
    """An X server of our own, and its display."""
    if not shutil.which("Xvfb"):
        raise RuntimeError("The viewer tests need Xvfb. Run `make test`, or install xvfb.")
    read, write = os.pipe()
    options = ["-displayfd", str(write), "-screen", "0", f"{size}x24", "-nolisten", "tcp"]
    options.append("-terminate" if ends_by_itself else "-noreset")
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    server = subprocess.Popen(["Xvfb", *options], pass_fds=[write], **quiet)
    os.close(write)
    with os.fdopen(read) as pipe:
        return server, f":{int(pipe.readline())}"


@cache
def virtual_screen():
    """Start an Xvfb for this process, and point DISPLAY at it.

    It ends by itself when this process lets go of it; ending it sooner would make Qt abort.
    """
    server, display = start_xvfb("1920x1200", ends_by_itself=True)
    os.environ.update(DISPLAY=display, QT_QPA_PLATFORM="xcb")
    from napari._qt.qt_event_loop import get_qapp

    return server, get_qapp()


def chromium(folder, *options):
    """The command for a headless Chromium that stays off the network."""
    quiet = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    quiet += " disable-component-update disable-sync hide-scrollbars" + " no-sandbox" * (
        os.geteuid() == 0
    )
    profile = f"--user-data-dir={folder / 'profile'}"
    return ["chromium", *(f"--{name}" for name in quiet.split()), profile, *options]
