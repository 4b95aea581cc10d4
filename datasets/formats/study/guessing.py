"""Guessing whose a loose file is and where its sensor was, from the words in its path."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from stridemark.datasets.formats.places import place_named, side_named
from stridemark.datasets.formats.study.marker_trials import MarkerTrial, marker_trials
from stridemark.datasets.formats.study.reader import VIDEO_SUFFIXES

_OF_A_LOAD = ("pressure", "fsr")
_SUBJECT = re.compile(r"(?:s|p|id|sub|subj|subject|pat|patient|participant)[-_]?\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Guess:
    """A side or place that the path does not give is empty."""

    path: Path
    subject: str
    recording: str
    side: str = ""
    place: str = ""

    @property
    def stream(self) -> str:
        """The name that its stream gets."""
        unnamed = "camera" if self.path.suffix.lower() in VIDEO_SUFFIXES else "sensor"
        return "_".join(filter(None, (self.side, self.place or unnamed)))


def _subject(parts: Sequence[str]) -> str:
    named = re.search(rf"(?<![a-z]){_SUBJECT.pattern}", "/".join(parts), re.IGNORECASE)
    return named[0] if named else re.sub(r"(?<=[^\W\d]\d\d)[-_]\d+$", "", parts[0])


def subject_of(trial: MarkerTrial) -> str:
    """Whose a trial of motion capture seems to be."""
    return _subject([*trial.folders, trial.name])


def _guess(path: Path, root: Path) -> Guess:
    stem = path.name if path.is_dir() else Path(path.name.removesuffix(".gz")).stem
    side = place = ""
    parts = []
    for part in [*path.parent.relative_to(root).parts, stem]:
        remaining = []
        for word in re.split(r"([_\s.-]+)", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", part)):
            if side_named(word):
                side = side_named(word)
                place = place or place_named(word)
            elif place_named(word) or word.lower() in _OF_A_LOAD:
                place = place_named(word) or "insole"
            else:
                remaining.append(word)
        parts.append(re.sub(r"([_\s.-])[_\s.-]+", r"\1", "".join(remaining)).strip("_ .-"))
    parts = [part for part in parts if part] or [root.resolve().name]
    subject = _subject(parts)
    recording = "-".join(
        part for i, part in enumerate(parts) if not any(part in later for later in parts[i + 1 :])
    )
    return Guess(path, subject, recording, side, place)


def guesses(paths: Sequence[Path], root: Path | None = None) -> list[Guess]:
    """One for each file; the folders below `root` count as part of its name.

    A TRC file and its `.mot` files are one recording. Where the files make one recording but for
    the videos' names, the videos join it.
    """
    in_trials = {
        path: Guess(path, subject_of(trial), trial.name, place=stream)
        for trial in marker_trials(paths, root)
        for stream, path in trial.files.items()
    }
    separate = [
        in_trials.get(path) or _guess(path, root if root and root != path else path.parent)
        for path in paths
    ]
    signals = [guess for guess in separate if guess.path.suffix.lower() not in VIDEO_SUFFIXES]
    if len({guess.recording for guess in signals}) != 1:
        return separate
    several_videos = len(separate) - len(signals) > 1
    joined = []
    for guess in separate:
        if guess in signals:
            joined.append(guess)
        else:
            place = guess.path.stem if several_videos else ""
            joined.append(replace(signals[0], path=guess.path, side="", place=place))
    return joined
