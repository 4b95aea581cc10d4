"""What the keys do among the bouts."""

from collections.abc import Callable
from functools import partial

from stridemark.annotator.viewer.actions.suspects import agrees_to_accept
from stridemark.annotator.viewer.cycles.bout_tiles import BoutTiles
from stridemark.annotator.viewer.cycles.pages import ABOUT_ENLARGED
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import count, shortcut
from stridemark.datasets import StridemarkError
from stridemark.datasets.spans import Span
from stridemark.models.cycles import table
from stridemark.pipeline.cycle_review import bouts
from stridemark.pipeline.loop.suspects import suspect_stretches


class BoutActions:
    """They act on the current tile, or on the stretch that is selected in it."""

    def __init__(self, session: Session, tiles: BoutTiles) -> None:
        self._session = session
        self._tiles = tiles
        self._bouts = tiles.bouts
        tiles.turned.connect(self.advise)
        tiles.chosen.connect(self.advise)

    def refresh(self) -> None:
        """Take in the labels as they are now."""
        if self._bouts.refresh(self._session.project):
            self._tiles.update()

    @property
    def has_tile(self) -> bool:
        """Whether a tile is current."""
        return self._tiles.current is not None

    def advise(self) -> None:
        """Say what there is to do."""
        session, tiles = self._session, self._tiles
        if not session.in_cycles:
            return
        if session.enlarged:
            session.say(ABOUT_ENLARGED)
            return
        activities = session.schema.labels.get("activity", {}).values()
        keys = [f"{spec.key} {spec.name}" for spec in activities if spec.key]
        naming = ", ".join([*keys[:8], "L for all"])
        if self.has_tile and session.range:
            session.say(f"Name this stretch: {naming}. Esc lets go of it.")
        elif self.has_tile:
            session.say(f"Name this bout: {naming}. F enlarges it. Enter accepts the page.")
        else:
            session.say(
                f"Page {tiles.number}. Click a wrong bout, or drag across a stretch, and press its "
                f"activity's key. Enter accepts the page. {len(tiles.waiting()):,} follow."
            )

    def handler(self, name: str) -> Callable[[], object] | None:
        """What a command means here; None if it means the same as on the timeline, or nothing."""
        tiles = self._tiles
        handlers: dict[str, Callable[[], object]] = {
            "accept": self.go_on,
            "accept_bout": self.accept_tile,
            "accept_all": self.accept_rest,
            "delete": self._refuse_to_delete,
            "escape": self.escape,
            "fit": tiles.toggle_enlarged,
        }
        for way, by in (("back", -1), ("on", 1)):
            handlers[f"boundary_{way}"] = partial(tiles.step, by)
            handlers[f"lane_{way}"] = partial(tiles.step, by * tiles.grid[0])
            handlers[f"page_{way}"] = partial(self._turn, by)
        return handlers.get(name)

    def _refuse_to_delete(self) -> None:
        """The timeline's Del would take the whole label, of which a tile may show only a part."""
        rest = self._session.schema.rest_activity
        raise StridemarkError(f"A bout is named, not deleted. If nothing happens, name it {rest}.")

    def _turn(self, by: int) -> None:
        self.refresh()
        self._tiles.turn(by)

    def escape(self) -> None:
        """Let go of the stretch; else go back to the page; else leave the current tile."""
        if self.has_tile and self._session.range:
            self._tiles.step(0)
        elif self._session.enlarged:
            self._tiles.toggle_enlarged()
        else:
            self._tiles.let_go()
            self.advise()

    def go_on(self) -> None:
        """Accept the enlarged tile, or else the page."""
        tiles = self._tiles
        tiles.look.demand()
        if self._session.enlarged:
            self.accept_tile()
        elif tiles.page:
            bouts.accept(self._session.project, [tile.bout for tile in tiles.page], unseen=False)
            self._turn(1)
        else:
            self.accept_rest()

    def accept_tile(self) -> None:
        """Accept the current tile, and go to the next."""
        bouts.accept(self._session.project, [self._tiles.current_tile().bout], unseen=False)
        self._tiles.go_on_from_the_current()

    def accept_rest(self) -> None:
        """Accept unseen the bouts that are still suggested, once the person has agreed."""
        session = self._session
        self.refresh()
        rest = [bout for bout in self._bouts.all if bout.review == table.SUGGESTED]
        if not rest:
            raise StridemarkError("Every bout is accepted. The track phase has their swings.")
        question = (
            f"Accept the other {count(len(rest), 'bout')}, without a look at each? They are stored "
            "as accepted unseen. Their swings stay as they are."
        )
        suspect = suspect_stretches(session.project, {bout.recording for bout in rest})
        if not session.ask(question, "Accept unseen"):
            return
        if not agrees_to_accept(session, suspect, "Accept their activities too?"):
            session.say("Nothing was accepted.")
            return
        bouts.accept(session.project, rest, unseen=True)
        self.refresh()
        self._tiles.start_over()
        session.say(
            f"Accepted {count(len(rest), 'bout')} unseen. {shortcut('Ctrl+Z')} takes it back."
        )
        session.announce("A random sample tells how good the rest is.", "Audit (F3)", "audit")

    def names(self) -> list[str]:
        """What the current bout can be relabelled as."""
        self._tiles.current_tile()
        return list(self._session.schema.labels.get("activity", {}))

    def _stretches(self) -> dict[str, Span]:
        """What is to be named, by track."""
        session = self._session
        tile = self._tiles.current_tile()
        if session.recording.name != tile.bout.recording or session.lane not in tile.limbs:
            self._tiles.step(0)
        selected = {session.lane: session.range} if session.range else tile.bout.stretches
        both = bouts.on_both_feet(session.project.stored_labels(tile.bout.recording), selected)
        return both if session.both_feet else {session.lane: both[session.lane]}

    def relabel(self, name: str) -> None:
        """Name the selected stretch, or else the current bout."""
        session = self._session
        tile = self._tiles.current_tile()
        stretches = self._stretches()
        recording = tile.bout.recording
        session.asking_first(
            partial(bouts.relabel, session.project, recording, stretches, name, tile.window)
        )
        session.select()
        feet = "both feet" if len(stretches) > 1 else f"the {session.side} foot"
        session.say(f"Relabelled as {name}, on {feet}.")

    def label_with_key(self, key: str) -> None:
        """Relabel with the activity that has a key."""
        for spec in self._session.schema.labels.get("activity", {}).values():
            if spec.key.lower() == key.lower():
                self.relabel(spec.name)
                return
        raise StridemarkError(f"No activity has the key {key}.")
