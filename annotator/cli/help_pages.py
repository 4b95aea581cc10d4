"""What `--help` shows: the commands by task, and examples of the main ones."""

from typing import Any

from typer.core import TyperGroup

GROUPS = {
    "Label, batch by batch": ("demo", "import", "next", "open", "status"),
    "Prepare the signals": ("inspect", "stream", "sync", "calibrate"),
    "Choose how labels are suggested": ("suggest", "train", "name-cluster"),
    "Measure the labels": ("audit", "score", "replay"),
    "Get results out": ("export", "strides", "cycles", "report"),
    "Change or recover a project": ("label", "track", "undo", "redo", "check", "restore"),
    "Work with colleagues": ("split", "merge", "agree"),
    "Recognise activities, also live": ("chain", "record", "live"),
}
EXAMPLES = {
    "import": (
        "import lab my-study",
        'import lab walks --pattern "{subject}/{task}_{stream}.csv"',
        "import lab s01_left_foot.csv --subject s01 --unit acc=g --unit gyr=deg/s",
    ),
    "next": ("next lab --batch 5",),
    "open": ("open lab", "open lab --compare second-opinion"),
    "status": ("status lab",),
    "inspect": ("inspect s01_left_foot.csv",),
    "stream": (
        "stream lab sensor --side left --place foot",
        "stream lab left_foot --unit gyr=rad/s --recording s01-1",
    ),
    "sync": ("sync lab camera --to left_foot",),
    "suggest": ("suggest lab --engine edges", "suggest lab --model walking.npz --subjects s01"),
    "train": ("train lab --out walking.npz",),
    "audit": ("audit lab --draw 160", "audit lab"),
    "score": ("score lab reference --tolerance-ms 100",),
    "export": ("export lab labels --format csv", "export lab dataset --format benchmark"),
    "strides": ("strides lab strides.csv --summary summary.csv",),
    "cycles": ("cycles lab swings.csv --order review",),
    "report": ("report lab",),
}


class CommandsByTask(TyperGroup):
    """The top-level command."""

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        """A command, with its examples at the end of its help."""
        command = super().get_command(ctx, cmd_name)
        if command and (examples := EXAMPLES.get(cmd_name)):
            lines = [f"  stridemark {example}" for example in examples]
            # Click leaves a paragraph that starts with a backspace unwrapped.
            command.epilog = "\n".join(["\b", "Examples:", *lines])
        return command

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """A section for each task."""
        width = max(map(len, self.commands))
        for title, names in GROUPS.items():
            rows = [
                (name.ljust(width), self.commands[name].get_short_help_str(100)) for name in names
            ]
            with formatter.section(title):
                formatter.write_dl(rows)
