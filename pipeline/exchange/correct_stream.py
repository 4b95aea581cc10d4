"""`stream`: correcting a stream's side, place and units after its import."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.formats.devices import physics
from stridemark.datasets.formats.places import UNNAMED
from stridemark.datasets.formats.signal_tables.table import Hints
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.signals import Stream
from stridemark.datasets.store.importing.recordings import extend_schema
from stridemark.datasets.store.signals.adjustments import correct
from stridemark.pipeline.arguments import ProjectLike, Subjects, opened
from stridemark.pipeline.exchange.inspect_file import hints_of
from stridemark.pipeline.exchange.results import CorrectStreamResult
from stridemark.pipeline.exchange.sync import recordings_with, source_named

SIDES = ("left", "right", "none")


def place_of(stream: Stream) -> str:
    """A stream's name without its side."""
    return stream.name[len(stream.side) + 1 :] if stream.side else stream.name


def _corrected(stream: Stream, side: str | None, place: str | None, hints: Hints) -> Stream:
    if unused := [*hints.unused_by(stream.channels)]:
        names = listing(channel.name for channel in stream.channels)
        raise StridemarkError(
            f"{stream.name} has no channel for {unused[0]}. Choose from: {names}."
        )
    side = stream.side if side is None else side.removeprefix("none")
    if side == stream.side and place is None:
        name = stream.name
    else:
        place = place_of(stream) if place is None else place.strip()
        place = place or UNNAMED
        name = f"{side}_{place}" if side else place
    channels = tuple(map(hints.applied_to, stream.channels))
    return replace(stream, name=name, channels=channels)


def _note_about(title: str, progress: Progress, text: str) -> None:
    progress.note(f"{title}: {text}")


def correct_stream(
    project: ProjectLike,
    stream: str,
    *,
    side: str | None = None,
    place: str | None = None,
    units: Mapping[str, str] | Iterable[str] | None = None,
    recordings: Iterable[str] | None = None,
    subjects: Subjects = None,
    progress: Progress = SILENT,
) -> CorrectStreamResult:
    """Set a stream's side (`left`, `right` or `none`), place or units, as one step to undo.

    The samples and the labels stay as they are.
    """
    hints = hints_of(None, None, units)
    hints.check()
    if side not in (None, *SIDES) or (side is None and place is None and not hints.units):
        raise StridemarkError(f"Give a side ({listing(SIDES)}), a place or a unit for {stream}.")
    with opened(project) as target:
        names = recordings_with(target, stream, recordings, subjects)
        new_name = stream
        with target.together():
            for name in names:
                recording = target.recording(name)
                old = source_named(recording, stream)
                if not isinstance(old, Stream):
                    raise StridemarkError(f"{stream} of {name} is a video. Name a signal.")
                corrected = _corrected(old, side, place, hints)
                names_in_use = [signal.name for signal in recording.streams if signal is not old]
                names_in_use += [video.name for video in recording.videos]
                new_name = corrected.name
                if new_name in names_in_use:
                    raise StridemarkError(
                        f"{name} has a stream {new_name} already. Give that another place first."
                    )
                correct(target, name, old.name, new_name, corrected.channels)
                physics.checked(corrected, partial(_note_about, f"{stream} of {name}", progress))
                if corrected.side != old.side and target.stored_labels(name).labelled_tracks():
                    progress.note(f"The labels of {name} stay on their tracks. Check their side.")
        for name in names:
            extend_schema(target, target.recording(name))
    return {"stream": new_name, "recordings": names}
