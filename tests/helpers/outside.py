"""Uses an installed program as its own process, with only mouse, keys and a view of the screen."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
from PIL import ImageColor, ImageGrab
from scipy import ndimage
from support import start_xvfb

from stridemark.annotator.viewer import style

BIN = Path(sys.executable).parent


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the program never got there"
        time.sleep(0.15)
    return found


class Person:
    def __init__(self, display, program):
        self.display, self._program = display, psutil.Process(program.pid)

    def do(self, *words):
        environment = os.environ | {"DISPLAY": self.display}
        done = subprocess.run(["xdotool", *map(str, words)], env=environment, capture_output=True)
        return done.stdout.decode().split()

    def focus(self, title):
        """Wait for a window, and give it the keyboard as a window manager would."""
        [window, *_] = wait_for(lambda: self.do("search", "--onlyvisible", "--name", title))
        self.do("windowfocus", "--sync", window)
        self.settle()

    def screen(self):
        return np.asarray(ImageGrab.grab(xdisplay=self.display).convert("RGB"))

    def settle(self):
        """Wait until the program is idle. On a busy machine a still screen does not show that."""
        deadline, resting = time.monotonic() + 20, 0
        while resting < 8 and time.monotonic() < deadline:
            time.sleep(0.025)
            resting = (resting + 1) * (self._program.status() == psutil.STATUS_SLEEPING)

    def keys(self, *keys):
        for key in keys:
            self.do("key", key)
            self.settle()

    def type(self, text):
        self.do("type", text)

    def patches(self, colour, least_px=100):
        """Left, top, right and bottom of each area of a colour, from the top left."""
        mask = (self.screen() == ImageColor.getrgb(colour)).all(axis=2)
        boxes = ndimage.find_objects(ndimage.label(mask)[0])
        found = [
            (x.start, y.start, x.stop, y.stop) for y, x in boxes if mask[y, x].sum() >= least_px
        ]
        return sorted(found, key=lambda box: box[1::-1])

    def click(self, box):
        self.do("mousemove", (box[0] + box[2]) // 2, (box[1] + box[3]) // 2, "click", 1)
        self.settle()

    def drag(self, x, y, by_px):
        self.do("mousemove", x, y, "mousedown", 1)
        for step in (by_px // 2, by_px):
            self.do("sleep", 0.1, "mousemove", x + step, y)
        self.do("sleep", 0.1, "mouseup", 1)
        self.settle()


@contextmanager
def running(folder, program, *arguments):
    """At 1366×768, with settings of its own. It must quit cleanly, having printed no traceback."""
    server, display = start_xvfb("1366x768", ends_by_itself=False)
    environment = os.environ | {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb"}
    environment |= dict.fromkeys(("XDG_CONFIG_HOME", "XDG_CACHE_HOME"), str(folder / "home"))
    with (log := folder / "printed.txt").open("w") as out:
        options = {"env": environment, "cwd": folder, "stdout": out, "stderr": out}
        process = subprocess.Popen([BIN / program, *arguments], **options)
    person = Person(display, process)
    try:
        person.focus("Stridemark")
        yield person
        person.do("key", "ctrl+q")
        assert process.wait(60) == 0
    except BaseException:
        ImageGrab.grab(xdisplay=display).save(folder / "screen.png")
        raise
    finally:
        process.kill()
        server.terminate()
        assert "Traceback" not in log.read_text(), log.read_text()


def shows_signals(person):
    """The first channel's line runs across most of the screen."""
    apart = np.abs(person.screen().astype(int) - ImageColor.getrgb(style.LINES[0])).sum(axis=2)
    return ((apart < 150) & (np.roll(apart, 6, axis=0) > 150)).any(axis=0).mean() > 0.6


def uprights(person):
    """The yellow boundaries of templates and tiles."""
    return [box for box in person.patches(style.DOUBT, 40) if box[3] - box[1] > 40]
