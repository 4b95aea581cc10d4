"""Taking names, dates and free text out of what is published."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stridemark.datasets.formats.publishing.exporter import Outline
from stridemark.datasets.formats.review_marks import MARKS
from stridemark.datasets.labels import Annotation
from stridemark.datasets.signals import Clock, Recording
from stridemark.datasets.spans import Span

_A_DATE_ABOVE_S = 1e6


@dataclass(frozen=True)
class Aliases:
    """Numbers for subjects, recordings and authors, in the order that they came to the project."""

    subjects: dict[str, str]
    recordings: dict[str, str]
    authors: dict[str, str]

    @classmethod
    def of(cls, outlines: Sequence[Outline], authors: Iterable[str]) -> "Aliases":
        """The aliases for a whole project, so that exports of parts of it agree."""
        names = dict.fromkeys(outline.subject for outline in outlines)
        subjects = {name: f"p{number:03d}" for number, name in enumerate(names, 1)}
        recordings = {}
        counts = dict.fromkeys(names, 0)
        for outline in outlines:
            counts[outline.subject] += 1
            recordings[outline.name] = f"{subjects[outline.subject]}-{counts[outline.subject]}"
        labellers = {
            name: f"labeller{number}" for number, name in enumerate(filter(None, authors), 1)
        }
        return cls(subjects, recordings, labellers)

    def outline(self, outline: Outline) -> Outline:
        """A recording's outline under its aliases."""
        return replace(
            outline, name=self.recordings[outline.name], subject=self.subjects[outline.subject]
        )

    def apply(self, recording: Recording, annotation: Annotation) -> tuple[Recording, Annotation]:
        """A recording and its labels under their aliases.

        The labels lose their further columns, and a clock in Unix time starts at zero.
        """
        shift = recording.span[0] if abs(recording.span[0]) > _A_DATE_ABOVE_S else 0.0

        def moved(span: Span) -> Span:
            return (round(span[0] - shift, 6), round(span[1] - shift, 6)) if shift else span

        def moved_by_track(by_track: Mapping[str, list[Span]]) -> dict[str, list[Span]]:
            return {track: [*map(moved, stretches)] for track, stretches in by_track.items()}

        streams = []
        for stream in recording.streams:
            if shift:
                timestamps = np.round(stream.times - shift, 6)
                stream = replace(stream, timestamps=timestamps, clock=Clock())
            streams.append(replace(stream, epoch_s=None))
        labels = []
        for label in annotation.labels:
            start_s, end_s = moved(label.span)
            marks = {key: cell for key, cell in (label.extra or {}).items() if key in MARKS}
            author = self.authors.get(label.author, "")
            labels.append(
                replace(label, start_s=start_s, end_s=end_s, extra=marks or None, author=author)
            )
        name = self.recordings[recording.name]
        subject = self.subjects[recording.subject]
        reviewed = moved_by_track(annotation.reviewed)
        unseen = moved_by_track(annotation.unseen)
        return Recording(name, subject, recording.task, tuple(streams)), Annotation(
            labels, reviewed, unseen
        )
