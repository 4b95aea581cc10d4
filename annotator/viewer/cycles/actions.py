"""What the keys do in the cycles view."""

from collections.abc import Callable
from functools import partial

import numpy as np

from stridemark.annotator.viewer.actions.suspects import agrees_to_accept
from stridemark.annotator.viewer.cycles.board import Board
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import count, shortcut
from stridemark.datasets import StridemarkError
from stridemark.datasets.editing.snapping import Target
from stridemark.models.cycles import table
from stridemark.pipeline.cycle_review import actions

_SNAPS: dict[str, Target] = {
    "snap_peak": "peak",
    "snap_zero": "zero crossing",
    "snap_edge": "pressure edge",
}
_NUDGES = {"nudge_back": -1, "nudge_on": 1, "shove_back": -10, "shove_on": 10}
_MARGIN_S = 0.01
"""Accepted on each side of a label, so that its boundaries lie inside what is reviewed."""
ON_A_TILE = {*_SNAPS, *_NUDGES, "delete", "move", "split", "merge"}
"""The timeline's commands that act on the current tile as they are."""
ONLY_A_PREVIEW = "A template's move is only a preview. Enter applies it, and Esc drops it."


def _about_the_rest(cycles: int, missed: int, has_suspect: bool) -> str:
    sentences = [
        f"Accept the other {count(cycles, 'cycle')} and the pauses between them, without a look "
        "at each? They are stored as accepted unseen."
    ]
    if missed:
        sentences.append(f"{count(missed, 'movement')} that may lack a label will get none.")
    if has_suspect:
        sentences.append("What is suspect is not among them, and is asked about next.")
    return " ".join(sentences)


class CycleActions:
    """A selection of rows gets the keys unless a tile is current."""

    def __init__(self, session: Session, board: Board) -> None:
        self._session = session
        self._board = board
        self._state = board.state

    def refresh(self) -> None:
        """Take in the labels as they are now."""
        if self._state.sheet.refresh(self._session.project):
            self._state.take_in()

    @property
    def has_tile(self) -> bool:
        """Whether a tile is current, and on screen."""
        return self._board.page is self._board.tiles and self._board.tiles.current is not None

    def handler(self, name: str) -> Callable[[], object] | None:
        """What a command means here; None if it means the same as on the timeline, or nothing."""
        board = self._board
        page = board.templates if board.page is board.templates else board.tiles
        handlers: dict[str, Callable[[], object]] = {
            "accept": self.go_on,
            "accept_bout": self.accept_tile,
            "accept_view": self.accept_selection,
            "accept_all": self.accept_rest,
            "reopen": self.reopen,
            "escape": self.escape,
            "select_all": lambda: self._state.select(board.raster.visible),
            "add_missed": self.add_missed,
            "take": self.move_in_all,
            "fit": self.enlarge,
            "mark_in": partial(self._choose_boundary, 0),
            "mark_out": partial(self._choose_boundary, 1),
        }
        for way, by in (("back", -1), ("on", 1)):
            handlers[f"boundary_{way}"] = partial(self._step, by)
            handlers[f"lane_{way}"] = partial(self._step, by * page.grid[0])
            handlers[f"page_{way}"] = partial(self._turn, by)
        if board.page is board.templates:
            handlers |= {key: partial(board.templates.snap, to) for key, to in _SNAPS.items()}
            handlers |= {key: partial(board.templates.nudge, by) for key, by in _NUDGES.items()}
        if not self.has_tile or board.tiles.label_of(board.tiles.current_tile()) is None:
            handlers["delete"] = self.delete
        return handlers.get(name)

    def _step(self, by: int) -> None:
        board = self._board
        if board.page is board.templates:
            board.templates.step(by)
        elif board.page is board.tiles:
            board.tiles.step(by)

    def _turn(self, by: int) -> None:
        board = self._board
        if board.page is board.templates:
            board.templates.step(by * board.templates.page_size)
            board.advise()
        elif board.page is board.tiles:
            self.refresh()
            board.tiles.turn(by)

    def _choose_boundary(self, boundary: int) -> None:
        board = self._board
        boundary = min(boundary, len(self._state.sheet.kind.boundaries) - 1)
        board.templates.boundary = board.tiles.boundary = boundary
        self._step(0)

    def advise(self) -> None:
        """Say what there is to do."""
        self._board.advise()

    def move_in_all(self) -> None:
        """Preview the current template's drags in the others of its activity."""
        if self._board.page is not self._board.templates:
            raise StridemarkError("T moves a dragged boundary in all templates. Go to Templates.")
        self._board.templates.move_in_all()

    def enlarge(self) -> None:
        """Give the current tile the whole timeline, or go back to the page."""
        if self._board.page is not self._board.tiles:
            raise StridemarkError("F enlarges a tile. Go to Tiles first.")
        self._board.tiles.toggle_enlarged()

    def escape(self) -> None:
        """Drop the preview; else shrink the tile; else leave it; else select nothing."""
        if self._state.dragged:
            self._state.drop_preview()
        elif self._session.enlarged:
            self._board.tiles.toggle_enlarged()
        elif self.has_tile and self._state.selected.any():
            self._board.tiles.let_go()
        else:
            self._state.select(np.empty(0, dtype=int))
        self._board.advise()

    def go_on(self) -> None:
        """Apply the preview; else turn to the next templates; else accept the tiles in sight."""
        board, templates = self._board, self._board.templates
        if self._state.dragged:
            self._apply_preview()
            return
        self.refresh()
        is_last_page = max(templates.cards(), default=-1) == len(templates.groups) - 1
        if board.page is templates and not is_last_page:
            self._turn(1)
        elif board.page is not board.tiles:
            board.pages.setCurrentWidget(board.tiles)
            board.tiles.start_over()
        elif board.tiles.page:
            self._accept_in_sight()
        elif self._state.selected.any():
            self._state.select(np.empty(0, dtype=int))
        else:
            self.accept_rest()

    def _apply_preview(self) -> None:
        state = self._state
        self.refresh()
        if not state.dragged:
            return
        moved = actions.move(self._session.project, state.sheet, state.preview, len(state.drags))
        state.drop_preview()
        if not moved:
            raise StridemarkError(
                "Nothing moved, as these are reviewed. U reopens what was accepted unseen."
            )
        self._done(f"Moved {moved:,} boundaries, which are still suggestions.")

    def _accept_in_sight(self) -> None:
        tiles = self._board.tiles
        tiles.look.demand()
        if self._session.enlarged:
            self.accept_tile()
        else:
            self._accept_tiles(range(len(tiles.page)))
            self._turn(1)

    def _accept_tiles(self, places: range) -> None:
        tiles = self._board.tiles
        shown = []
        for place in places:
            tile = tiles.page[place]
            label = tiles.label_of(tile)
            start_s, end_s = label.span if label else tile.span
            first_s = min(tile.stretch[0], start_s - _MARGIN_S)
            last_s = max(tile.stretch[1], end_s + _MARGIN_S)
            seen = (max(first_s, tile.window[0]), min(last_s, tile.window[1]))
            shown.append((tile.lane.recording, tile.lane.track, seen))
        actions.accept_seen(self._session.project, shown)

    def _current_tile(self) -> int:
        if not self.has_tile:
            raise StridemarkError("Click a tile first, or go to one with the arrows.")
        return self._board.tiles.current or 0

    def accept_tile(self) -> None:
        """Accept the current tile, and go to the next."""
        place = self._current_tile()
        self._accept_tiles(range(place, place + 1))
        self._board.tiles.go_on_from_the_current()

    def add_missed(self) -> None:
        """Give the current tile's movement its label."""
        tiles = self._board.tiles
        if tiles.label_of(tiles.page[self._current_tile()]):
            raise StridemarkError("This tile has its label already.")
        tiles.choose(self._current_tile())
        tiles.add()

    def _refuse_during_a_preview(self) -> None:
        if self._state.dragged:
            raise StridemarkError(ONLY_A_PREVIEW)

    def _selection(self) -> np.ndarray:
        self._refuse_during_a_preview()
        self.refresh()
        if not self._state.selected.any():
            raise StridemarkError(
                "Click a tile first, or select some rows by dragging in the raster."
            )
        return np.flatnonzero(self._state.selected)

    def _done(self, message: str) -> None:
        self.refresh()
        self._state.select(np.empty(0, dtype=int))
        self._board.tiles.start_over()
        self._session.say(f"{message} {shortcut('Ctrl+Z')} takes it back.")

    def accept_selection(self) -> None:
        """Accept the selected rows unseen."""
        selection = self._selection()
        rows = self._state.rows[selection]
        waiting = int(((rows["review"] == table.SUGGESTED) & ~rows["missed"]).sum())
        suspect = actions.suspect_among(self._session.project, self._state.sheet, selection)
        if not agrees_to_accept(self._session, suspect, "Accept the selection unseen?"):
            self._session.say("Nothing was accepted.")
            return
        actions.accept(self._session.project, self._state.sheet, selection)
        self._done(f"Accepted {count(waiting, 'cycle')} unseen.")

    def accept_rest(self) -> None:
        """Accept unseen all that is still suggested, once the person has agreed.

        What is suspect is asked about apart, so that it need not hold up the rest.
        """
        self.refresh()
        session = self._session
        sheet = self._state.sheet
        self._refuse_during_a_preview()
        labels_of = session.project.stored_labels
        if not any(labels_of(lane.recording).not_seen(lane.track) for lane in sheet.lanes):
            raise StridemarkError("Nothing is left to accept: all of this has been seen.")
        suspect = actions.suspect_among(session.project, sheet)
        is_suspect = actions.open_cycles_in(sheet, suspect)
        is_sound = (sheet.rows["review"] == table.SUGGESTED) & ~is_suspect
        is_cycle = ~sheet.rows["missed"]
        accepted = int((is_sound & is_cycle).sum())
        if accepted or not suspect:
            missed = int((is_sound & ~is_cycle).sum())
            if not session.ask(_about_the_rest(accepted, missed, bool(suspect)), "Accept unseen"):
                return
        question = "Accept these unseen too? Cancel leaves them as suggestions"
        question += ", and accepts only the others." if accepted else "."
        if suspect and agrees_to_accept(session, suspect, question):
            accepted += int((is_suspect & is_cycle).sum())
            suspect = []
        elif suspect and not accepted:
            session.say("Nothing was accepted.")
            return
        actions.accept_rest(session.project, sheet, but=suspect)
        left = " What is suspect still waits." if suspect else ""
        self._done(f"Accepted {count(accepted, 'cycle')} unseen.{left}")
        session.announce("A random sample tells how good the rest is.", "Audit (F3)", "audit")

    def reopen(self) -> None:
        """Hand all that was accepted unseen back to the templates and the engines."""
        self._refuse_during_a_preview()
        self.refresh()
        unseen = int(self._state.counts()[table.UNSEEN])
        if not unseen:
            raise StridemarkError("None of these cycles was accepted unseen.")
        if self._session.ask(
            f"Make suggestions again of the {unseen:,} accepted unseen?", "Reopen"
        ):
            actions.reopen_unseen(self._session.project, self._state.sheet)
            self._done(f"Reopened {count(unseen, 'cycle')}.")

    def delete(self) -> None:
        """Delete the selected cycles; it asks first, unless all of them are on screen."""
        if self.has_tile:
            raise StridemarkError("This tile has no label to delete. Enter accepts it as it is.")
        selection = self._selection()
        rows = self._state.rows[selection]
        what = count(int((~rows["missed"]).sum()), "cycle")
        question = f"Delete {what}?"
        seen = int((rows["review"] == table.SEEN).sum())
        if seen:
            question += f" {seen:,} of them were seen already."
        tiles = self._board.tiles
        on_screen = self._board.page is tiles and len(selection) == len(tiles.page)
        if on_screen or self._session.ask(question, "Delete"):
            project, sheet = self._session.project, self._state.sheet
            self._session.asking_first(partial(actions.delete, project, sheet, selection))
            self._done(f"Deleted {what}.")

    def names(self) -> list[str]:
        """What cycles can be relabelled as. On a template, it selects the members to that end."""
        state, templates = self._state, self._board.templates
        self._refuse_during_a_preview()
        if self._board.page is templates and templates.groups and not state.selected.any():
            state.select(state.members(templates.groups[templates.current]))
        if not self.has_tile:
            self._selection()
        return actions.names_for(self._session.project, state.sheet)

    def _relabel_rows(self, selection: np.ndarray, name: str) -> None:
        project, sheet = self._session.project, self._state.sheet
        self._session.asking_first(partial(actions.relabel, project, sheet, selection, name))

    def relabel(self, name: str) -> None:
        """Relabel the current tile's cycle, or else the selected ones."""
        sheet, tiles = self._state.sheet, self._board.tiles
        if not self.has_tile:
            selection = self._selection()
            cycles = int((~sheet.rows["missed"][selection]).sum())
            self._relabel_rows(selection, name)
            self._done(f"Relabelled {count(cycles, 'cycle')} as {name}.")
            return
        label = tiles.label_of(tiles.page[self._current_tile()])
        if label is None:
            raise StridemarkError("This tile has no label yet. Ins gives it one.")
        self.refresh()
        self._relabel_rows(np.flatnonzero(sheet.keys() == label.id), name)
        self._session.say(f"Relabelled as {name}.")

    def _name_with_key(self, key: str) -> str:
        """The label of these cycles that has a key, or else the activity that has it."""
        schema = self._session.schema
        first_track = next(iter(self._state.sheet.kind.sides))
        for label_set in (schema.track(first_track).label_set, "activity"):
            for spec in schema.labels.get(label_set, {}).values():
                if spec.key.lower() == key.lower():
                    return spec.name
        raise StridemarkError(f"No label of these cycles has the key {key}.")

    def label_with_key(self, key: str) -> None:
        """The key of a missed movement's label adds it; any other relabels."""
        name = self._name_with_key(key)
        phase = self._state.sheet.kind.phase
        if name == phase:
            self.add_missed()
            return
        tiles = self._board.tiles
        if self.has_tile and not phase and not tiles.label_of(tiles.current_tile()):
            self.add_missed()
        self.relabel(name)
