"""The `stridemark` command."""

import atexit
import gc

from stridemark.annotator.cli import (
    chain_commands,
    commands,
    data_commands,
    live_commands,
    review_commands,
    schema_commands,
    team_commands,
)
from stridemark.annotator.cli.options import app
from stridemark.annotator.cli.terminal import prepare_output

__all__ = ["main"]

_OBJECTS_BETWEEN_COLLECTIONS = 50_000
"""At Python's own 700, collecting takes a fifth of a short command, whose imports make many."""

_COMMANDS = (
    commands,
    data_commands,
    chain_commands,
    live_commands,
    review_commands,
    schema_commands,
    team_commands,
)
"""Importing these modules adds their commands to the application."""


def main() -> None:
    """Run the command line."""
    prepare_output()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # The last collection would only delay the prompt.
    app(prog_name="stridemark")
