"""A stand-in for a home folder that cannot be written to, without which napari does not start."""

import atexit
import logging
import os
import shutil
import sys
import tempfile
from pathlib import Path

_FOLDERS = {"XDG_CACHE_HOME": "~/.cache", "XDG_CONFIG_HOME": "~/.config"}
"""The variables that tell Linux's programs where to keep things, and their defaults."""


def replace_read_only_home() -> None:
    """Keep caches and settings in a temporary folder, if their own folder cannot be written to."""
    if not sys.platform.startswith("linux"):
        return
    for variable, default in _FOLDERS.items():
        folder = os.environ.get(variable) or default
        if _is_writable(folder):
            continue
        stand_in = tempfile.mkdtemp(prefix="stridemark-")
        atexit.register(shutil.rmtree, stand_in, ignore_errors=True)
        os.environ[variable] = stand_in
        logging.getLogger(__name__).warning(
            f"{folder} cannot be written to, so what the viewer keeps there is lost when it "
            f"closes. To keep it, set {variable} to a folder of your own."
        )


def _is_writable(folder: str) -> bool:
    try:
        path = Path(folder).expanduser()
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except (OSError, RuntimeError):  # The second is for a user who has no home at all.
        return False
    return True
