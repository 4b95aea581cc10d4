"""Every command of the viewer with its keys: the menus and the help are both made from this."""

from collections.abc import Callable
from dataclasses import dataclass

from stridemark.annotator.viewer.actions.comparing import step_case, take_compared
from stridemark.annotator.viewer.actions.history import step_history
from stridemark.annotator.viewer.actions.target import Target
from stridemark.annotator.viewer.comparison import Comparison


@dataclass(frozen=True)
class Command:
    """`keys` holds shortcuts as Qt spells them, the one to show first."""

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
        *_one(f"{name}_back", first, back, lambda w: run(w, -1)),
        *_one(f"{name}_on", second, on, lambda w: run(w, 1)),
    ]


MENUS: dict[str, list[list[Command]]] = {
    "Review": [
        _one("cycles", "Cycles view, or timeline", "F2", lambda w: w.toggle_cycles()),
        _one("audit", "Audit, or pause it", "F3", lambda w: w.toggle_audit()),
        _one("next_doubt", "Next doubtful place", "N", lambda w: w.reviewing.next_doubt()),
        _one(
            "last_doubt",
            "Back to the one before",
            "Shift+N",
            lambda w: w.reviewing.previous_doubt(),
        ),
        _one(
            "accept",
            "Accept and move on",
            "Return Enter",
            lambda w: w.reviewing.accept_and_advance(),
        ),
        _one("accept_bout", "Accept the bout", "B", lambda w: w.reviewing.accept_bout()),
        _one("accept_view", "Accept all in view", "V", lambda w: w.reviewing.accept_view()),
        _one(
            "accept_all",
            "Accept the recording",
            "Shift+V",
            lambda w: w.reviewing.accept_recording(),
        ),
        _both_ways(
            "case",
            "Previous|Next disagreement",
            "Shift+K",
            "K",
            lambda w, d: step_case(w.session, d),
        ),
        _one("take", "Take the compared labels", "T", lambda w: take_compared(w.session)),
        _one("compare", "Compare with another project…", "", lambda w: w.compare()),
        _one(
            "end_comparison",
            "Hide the compared labels",
            "",
            lambda w: w.session.compare(Comparison()),
        ),
        _one("reopen", "Mark as not reviewed", "U", lambda w: w.reviewing.reopen()),
    ],
    "Label": [
        _one("undo", "Undo", "Ctrl+Z", lambda w: step_history(w.session, undo=True)),
        _one("redo", "Redo", "Ctrl+Shift+Z Ctrl+Y", lambda w: step_history(w.session, undo=False)),
        _one("unlearn", "Take back what was learnt", "Shift+Z", lambda w: w.adaptation.take_back()),
        _one("mark_in", "Start a stretch here", "I", lambda w: w.editing.start_stretch()),
        _one("mark_out", "End the stretch here", "O", lambda w: w.editing.end_stretch()),
        _one("add_missed", "Add the label last used", "Ins", lambda w: w.editing.add_usual()),
        _one("choose", "Choose a label…", "L", lambda w: w.choose_label()),
        _one("new_label", "New label, key or track…", "Shift+L", lambda w: w.new_label()),
        _one(
            "move",
            "Move boundary to the cursor",
            "M",
            lambda w: w.editing.move_edge(w.session.cursor),
        ),
        _both_ways(
            "nudge",
            "Nudge a sample back|on",
            "[ Alt+Left",
            "] Alt+Right",
            lambda w, d: w.editing.nudge(d),
        ),
        _both_ways(
            "shove",
            "Nudge ten samples back|on",
            "{ Alt+Shift+Left",
            "} Alt+Shift+Right",
            lambda w, d: w.editing.nudge(10 * d),
        ),
        _one("snap_peak", "Snap to a peak", "P", lambda w: w.editing.snap("peak")),
        _one(
            "snap_zero", "Snap to a zero crossing", "Z", lambda w: w.editing.snap("zero crossing")
        ),
        _one(
            "snap_edge", "Snap to a pressure edge", "E", lambda w: w.editing.snap("pressure edge")
        ),
        _one("split", "Split at the cursor", "S", lambda w: w.editing.split()),
        _one("merge", "Merge", "J", lambda w: w.editing.merge()),
        _one("delete", "Delete", "Del Backspace", lambda w: w.editing.delete()),
    ],
    "Go": [
        _both_ways(
            "boundary",
            "Previous|Next boundary",
            "Left",
            "Right",
            lambda w, d: w.navigation.step_boundary(d),
        ),
        _both_ways(
            "extend",
            "Select more, left|right",
            "Shift+Left",
            "Shift+Right",
            lambda w, d: w.navigation.extend(d),
        ),
        _one("select_all", "Select all in view", "Ctrl+A", lambda w: w.navigation.select_in_view()),
        _one("escape", "Select nothing", "Esc", lambda w: w.escape()),
        _both_ways(
            "lane", "Lane above|below", "Up", "Down", lambda w, d: w.navigation.step_lane(d)
        ),
        _both_ways(
            "glide",
            "Cursor a little back|on",
            "Ctrl+Left",
            "Ctrl+Right",
            lambda w, d: w.navigation.glide(d),
        ),
        _both_ways(
            "page", "Previous|Next page", "PgUp", "PgDown", lambda w, d: w.navigation.page(d)
        ),
        _both_ways(
            "end",
            "To the start|end",
            "Home",
            "End",
            lambda w, d: w.session.set_cursor(w.session.span[d > 0]),
        ),
        _both_ways("zoom", "Zoom out|in", "-", "+ =", lambda w, d: w.navigation.zoom(0.6**d)),
        _one("fit", "Fit the selection, or all", "F", lambda w: w.navigation.fit()),
        _both_ways(
            "recording",
            "Previous|Next recording",
            "Ctrl+PgUp",
            "Ctrl+PgDown",
            lambda w, d: w.navigation.step_recording(d),
        ),
    ],
    "Play": [
        _one("play", "Play or pause", "Space", lambda w: w.playback.toggle()),
        _one("loop", "Loop the selection", "Shift+Space", lambda w: w.playback.toggle_loop()),
        _both_ways("frame", "Previous|Next frame", ",", ".", lambda w, d: w.playback.step(d)),
        _both_ways("speed", "Slower|Faster", "<", ">", lambda w, d: w.playback.change_speed(d)),
        _one("sync", "Sync a video or stream…", "Y", lambda w: w.sync()),
        _one("relink", "Relink or add a video…", "", lambda w: w.relink()),
    ],
    "Project": [
        _one("suggest", "Suggest for this subject", "Ctrl+R", lambda w: w.runs.suggest()),
        _one(
            "similar",
            "Find more like the selection",
            "D",
            lambda w: w.runs.find_similar(everywhere=False),
        ),
        _one(
            "similar_all",
            "Find it in all recordings",
            "Shift+D",
            lambda w: w.runs.find_similar(everywhere=True),
        ),
        _one("matches", "How many to find…", "", lambda w: w.ask_matches()),
        _one("train", "Train", "Ctrl+T", lambda w: w.runs.train()),
        _one("next_batch", "Next batch", "Ctrl+B", lambda w: w.runs.next_batch()),
        _one("chains", "Chains and segments…", "Ctrl+G", lambda w: w.show_chains()),
        _one("cancel", "Cancel the running work", "Ctrl+.", lambda w: w.runs.jobs.cancel()),
        _one("subjects", "Subjects", "Ctrl+P", lambda w: w.show_panel("Project")),
        _one("labels", "Label table", "Ctrl+F", lambda w: w.show_panel("Labels")),
        _one("palette", "Palette", "Ctrl+L", lambda w: w.show_panel("Palette")),
        _one("channels", "Channels", "C", lambda w: w.show_panel("Channels")),
        _one("add_data", "Add recordings…", "Ctrl+I", lambda w: w.add_recordings()),
        _one("stream", "Correct a stream…", "", lambda w: w.correct_stream()),
        _one("export", "Export…", "Ctrl+E", lambda w: w.export()),
        _one("report", "Write the report", "", lambda w: w.runs.report()),
        _one("restore", "Restore a backup…", "", lambda w: w.restore()),
        _one(
            "save",
            "Save: never needed",
            "Ctrl+S",
            lambda w: w.session.say("Every edit is stored as you make it."),
        ),
        _one("help", "Keys", "F1 ?", lambda w: w.toggle_help()),
    ],
}
STARTS_A_GROUP = {
    *("next_doubt", "case_back", "reopen", "mark_in", "move", "split", "glide_back", "sync"),
    *("train", "subjects", "add_data", "help"),
}
"""In its menu, a line is drawn above each."""
COMMANDS = [command for groups in MENUS.values() for group in groups for command in group]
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
