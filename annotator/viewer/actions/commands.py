"""Every command of the viewer with its keys: the menus and the help are both made from this."""

from collections.abc import Callable
from dataclasses import dataclass

from stridemark.annotator.viewer.actions.comparing import step_case, take_compared
from stridemark.annotator.viewer.actions.history import step_history
from stridemark.annotator.viewer.actions.target import Target
from stridemark.annotator.viewer.comparison import Comparison


@dataclass(frozen=True)
class Command:
    """A command of the viewer. `keys` are as Qt spells them, the one to show first."""

    name: str
    text: str
    keys: tuple[str, ...]
    run: Callable[[Target], object]


def _one(name: str, text: str, keys: str, run: Callable[[Target], object]) -> list[Command]:
    return [Command(name, text, tuple(keys.split()), run)]


def _both_ways(
    name: str, text: str, back: str, on: str, run: Callable[[Target, int], object]
) -> list[Command]:
    """Two commands from a text such as "Previous|Next boundary"."""
    choice = next(word for word in text.split() if "|" in word)
    first, second = (text.replace(choice, word) for word in choice.split("|"))
    return [
        *_one(f"{name}_back", first, back, lambda bench: run(bench, -1)),
        *_one(f"{name}_on", second, on, lambda bench: run(bench, 1)),
    ]


MENUS: dict[str, list[list[Command]]] = {
    "Review": [
        _one("cycles", "Cycles view, or timeline", "F2", lambda bench: bench.views.toggle_cycles()),
        _one("audit", "Audit, or pause it", "F3", lambda bench: bench.views.toggle_audit()),
        _one("next_doubt", "Next doubtful place", "N", lambda bench: bench.reviewing.next_doubt()),
        _one(
            "last_doubt",
            "Back to the one before",
            "Shift+N",
            lambda bench: bench.reviewing.previous_doubt(),
        ),
        _one(
            "accept",
            "Accept and move on",
            "Return Enter",
            lambda bench: bench.reviewing.accept_and_advance(),
        ),
        _one("accept_bout", "Accept the bout", "B", lambda bench: bench.reviewing.accept_bout()),
        _one("accept_view", "Accept all in view", "V", lambda bench: bench.reviewing.accept_view()),
        _one(
            "accept_all",
            "Accept the recording",
            "Shift+V",
            lambda bench: bench.reviewing.accept_recording(),
        ),
        _both_ways(
            "case",
            "Previous|Next disagreement",
            "Shift+K",
            "K",
            lambda bench, direction: step_case(bench.session, direction),
        ),
        _one("take", "Take the compared labels", "T", lambda bench: take_compared(bench.session)),
        _one("compare", "Compare with another project…", "", lambda bench: bench.dialogs.compare()),
        _one(
            "end_comparison",
            "Hide the compared labels",
            "",
            lambda bench: bench.session.compare(Comparison()),
        ),
        _one("reopen", "Mark as not reviewed", "U", lambda bench: bench.reviewing.reopen()),
    ],
    "Label": [
        _one("undo", "Undo", "Ctrl+Z", lambda bench: step_history(bench.session, undo=True)),
        _one(
            "redo",
            "Redo",
            "Ctrl+Shift+Z Ctrl+Y",
            lambda bench: step_history(bench.session, undo=False),
        ),
        _one(
            "unlearn",
            "Take back what was learnt",
            "Shift+Z",
            lambda bench: bench.adaptation.take_back(),
        ),
        _one("mark_in", "Start a stretch here", "I", lambda bench: bench.editing.start_stretch()),
        _one("mark_out", "End the stretch here", "O", lambda bench: bench.editing.end_stretch()),
        _one(
            "add_missed", "Add the label last used", "Ins", lambda bench: bench.editing.add_usual()
        ),
        _one("choose", "Choose a label…", "L", lambda bench: bench.choose_label()),
        _one(
            "new_label",
            "New label, key or track…",
            "Shift+L",
            lambda bench: bench.dialogs.new_label(),
        ),
        _one(
            "move",
            "Move boundary to the cursor",
            "M",
            lambda bench: bench.editing.move_edge(bench.session.cursor),
        ),
        _both_ways(
            "nudge",
            "Nudge a sample back|on",
            "[ Alt+Left",
            "] Alt+Right",
            lambda bench, direction: bench.editing.nudge(direction),
        ),
        _both_ways(
            "shove",
            "Nudge ten samples back|on",
            "{ Alt+Shift+Left",
            "} Alt+Shift+Right",
            lambda bench, direction: bench.editing.nudge(10 * direction),
        ),
        _one("snap_peak", "Snap to a peak", "P", lambda bench: bench.editing.snap("peak")),
        _one(
            "snap_zero",
            "Snap to a zero crossing",
            "Z",
            lambda bench: bench.editing.snap("zero crossing"),
        ),
        _one(
            "snap_edge",
            "Snap to a pressure edge",
            "E",
            lambda bench: bench.editing.snap("pressure edge"),
        ),
        _one("split", "Split at the cursor", "S", lambda bench: bench.editing.split()),
        _one("merge", "Merge", "J", lambda bench: bench.editing.merge()),
        _one("delete", "Delete", "Del Backspace", lambda bench: bench.editing.delete()),
    ],
    "Go": [
        _both_ways(
            "boundary",
            "Previous|Next boundary",
            "Left",
            "Right",
            lambda bench, direction: bench.navigation.step_boundary(direction),
        ),
        _both_ways(
            "extend",
            "Select more, left|right",
            "Shift+Left",
            "Shift+Right",
            lambda bench, direction: bench.navigation.extend(direction),
        ),
        _one(
            "select_all",
            "Select all in view",
            "Ctrl+A",
            lambda bench: bench.navigation.select_in_view(),
        ),
        _one("escape", "Select nothing", "Esc", lambda bench: bench.escape()),
        _both_ways(
            "lane",
            "Lane above|below",
            "Up",
            "Down",
            lambda bench, direction: bench.navigation.step_lane(direction),
        ),
        _both_ways(
            "glide",
            "Cursor a little back|on",
            "Ctrl+Left",
            "Ctrl+Right",
            lambda bench, direction: bench.navigation.glide(direction),
        ),
        _both_ways(
            "page",
            "Previous|Next page",
            "PgUp",
            "PgDown",
            lambda bench, direction: bench.navigation.page(direction),
        ),
        _both_ways(
            "end",
            "To the start|end",
            "Home",
            "End",
            lambda bench, direction: bench.navigation.go_to_end(direction),
        ),
        _both_ways(
            "zoom",
            "Zoom out|in",
            "-",
            "+ =",
            lambda bench, direction: bench.navigation.zoom(0.6**direction),
        ),
        _one("fit", "Fit the selection, or all", "F", lambda bench: bench.navigation.fit()),
        _both_ways(
            "recording",
            "Previous|Next recording",
            "Ctrl+PgUp",
            "Ctrl+PgDown",
            lambda bench, direction: bench.navigation.step_recording(direction),
        ),
    ],
    "Play": [
        _one("play", "Play or pause", "Space", lambda bench: bench.playback.toggle()),
        _one(
            "loop", "Loop the selection", "Shift+Space", lambda bench: bench.playback.toggle_loop()
        ),
        _both_ways(
            "frame",
            "Previous|Next frame",
            ",",
            ".",
            lambda bench, direction: bench.playback.step(direction),
        ),
        _both_ways(
            "speed",
            "Slower|Faster",
            "<",
            ">",
            lambda bench, direction: bench.playback.change_speed(direction),
        ),
        _one("sync", "Sync a video or stream…", "Y", lambda bench: bench.dialogs.sync()),
        _one("relink", "Relink or add a video…", "", lambda bench: bench.dialogs.relink()),
    ],
    "Project": [
        _one("suggest", "Suggest for this subject", "Ctrl+R", lambda bench: bench.runs.suggest()),
        _one(
            "similar",
            "Find more like the selection",
            "D",
            lambda bench: bench.runs.find_similar(everywhere=False),
        ),
        _one(
            "similar_all",
            "Find it in all recordings",
            "Shift+D",
            lambda bench: bench.runs.find_similar(everywhere=True),
        ),
        _one("matches", "How many to find…", "", lambda bench: bench.dialogs.ask_matches()),
        _one("train", "Train", "Ctrl+T", lambda bench: bench.runs.train()),
        _one("next_batch", "Next batch", "Ctrl+B", lambda bench: bench.runs.next_batch()),
        _one("chains", "Chains and segments…", "Ctrl+G", lambda bench: bench.dialogs.show_chains()),
        _one("cancel", "Cancel the running work", "Ctrl+.", lambda bench: bench.runs.jobs.cancel()),
        _one("subjects", "Subjects", "Ctrl+P", lambda bench: bench.show_panel("Project")),
        _one("labels", "Label table", "Ctrl+F", lambda bench: bench.show_panel("Labels")),
        _one("palette", "Palette", "Ctrl+L", lambda bench: bench.show_panel("Palette")),
        _one("path", "Path and stride length", "W", lambda bench: bench.toggle_path()),
        _one("channels", "Channels", "C", lambda bench: bench.show_panel("Channels")),
        _one("add_data", "Add recordings…", "Ctrl+I", lambda bench: bench.dialogs.add_recordings()),
        _one("stream", "Correct a stream…", "", lambda bench: bench.dialogs.correct_stream()),
        _one("export", "Export…", "Ctrl+E", lambda bench: bench.dialogs.export()),
        _one("report", "Write the report", "", lambda bench: bench.runs.report()),
        _one("restore", "Restore a backup…", "", lambda bench: bench.dialogs.restore()),
        _one(
            "save",
            "Save: never needed",
            "Ctrl+S",
            lambda bench: bench.session.say("Every edit is stored as you make it."),
        ),
        _one("help", "Keys", "F1 ?", lambda bench: bench.toggle_help()),
    ],
}
STARTS_A_GROUP = {
    *("next_doubt", "case_back", "reopen", "mark_in", "move", "split", "glide_back", "sync"),
    *("train", "subjects", "add_data", "help"),
}
"""The commands that have a line above them in their menu."""


def commands_in(menu: str) -> list[Command]:
    """A menu's commands, from the top."""
    return [command for group in MENUS[menu] for command in group]


COMMANDS = [command for menu in MENUS for command in commands_in(menu)]
RESERVED_KEYS = {key.lower() for command in COMMANDS for key in command.keys}


def key_table(menu: str) -> list[tuple[str, str]]:
    """A menu's keys and what they do, with a pair of opposites on one line."""
    table = []
    for group in MENUS[menu]:
        words = zip(*(command.text.split() for command in group), strict=True)
        text = " ".join(" / ".join(dict.fromkeys(options)) for options in words)
        if group[0].keys:
            table.append(("  ".join(command.keys[0] for command in group), text))
    return table
