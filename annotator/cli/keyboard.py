"""Single key presses from the terminal, while a recording goes on."""

import os
import queue
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module

_STOP = "q"
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK")
_CTRL_C = "\x03"
_BEFORE_A_SPECIAL_KEY = "\x00\xe0"
_POLL_S = 0.01


def _read_windows_console(keys: "queue.SimpleQueue[str]", done: threading.Event) -> None:
    """While a key is read, Ctrl+C is a character and no signal. An arrow is two characters."""
    console = import_module("msvcrt")
    while not done.wait(_POLL_S):
        while console.kbhit():
            key = console.getwch()
            if key in _BEFORE_A_SPECIAL_KEY:
                console.getwch()
            else:
                keys.put(_STOP if key == _CTRL_C else key)


def _read_input(keys: "queue.SimpleQueue[str]") -> None:
    with suppress(OSError, ValueError):  # There may be no input at all, as under systemd.
        while typed := os.read(sys.stdin.fileno(), 64):
            for key in typed.decode(errors="ignore"):
                keys.put(key)


@contextmanager
def key_presses() -> Iterator["queue.SimpleQueue[str]"]:
    """The keys as they are pressed. Ctrl+C and a request to terminate arrive as q."""
    keys: queue.SimpleQueue[str] = queue.SimpleQueue()
    with ExitStack() as stack:
        for name in _STOP_SIGNALS:
            if not hasattr(signal, name):
                continue
            number = getattr(signal, name)
            before = signal.signal(number, lambda *_: keys.put(_STOP))
            stack.callback(signal.signal, number, before)
        reader = threading.Thread(target=_read_input, args=(keys,), daemon=True)
        listens = bool(sys.stdin)
        is_terminal = listens and sys.stdin.isatty()
        if is_terminal and sys.platform == "win32":
            done = threading.Event()
            stack.callback(done.set)
            reader = threading.Thread(target=_read_windows_console, args=(keys, done), daemon=True)
        elif is_terminal:
            import termios
            import tty

            # A job in the background would be stopped for touching the terminal.
            listens = os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
            if listens:
                attributes = termios.tcgetattr(sys.stdin)
                stack.callback(termios.tcsetattr, sys.stdin, termios.TCSADRAIN, attributes)
                tty.setcbreak(sys.stdin)
        if listens:
            reader.start()
        yield keys
