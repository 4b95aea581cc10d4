"""Taking names, dates and free text out of what is published."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stridemark.datasets.formats.publishing.exporter import Outline
from stridemark.datasets.formats.review_marks import MARKS
from stridemark.datasets.labels import Annotation
from stridemark.datasets.signals import Clock, Recording

_A_DATE_ABOVE_S = 1e6


@dataclass(frozen=True)
class Aliases:
    """Numbers for subjects, recordings and authors, in the order that they came to the project."""

    subjects: dict[str, str]
    recordings: dict[str, str]
    authors: dict[str, str]

    @classmethod
    def of(cls, outlines: Sequence[Outline], authors: Iterable[str]) -> "Aliases":
        """For a whole project, so that exports of parts of it agree."""
        names = dict.fromkeys(outline.subject for outline in outlines)
        subjects = {name: f"p{number:03d}" for number, name in enumerate(names, 1)}
        recordings, counts = {}, dict.fromkeys(names, 0)
        for outline in outlines:
            counts[outline.subject] += 1
            recordings[outline.name] = f"{subjects[outline.subject]}-{counts[outline.subject]}"
        return cls(
            subjects,
            recordings,
            {a: f"labeller{n}" for n, a in enumerate(filter(None, authors), 1)},
        )

    def outline(self, outline: Outline) -> Outline:
        """Under its aliases."""
        return replace(
            outline, name=self.recordings[outline.name], subject=self.subjects[outline.subject]
        )

    def apply(self, recording: Recording, annotation: Annotation) -> tuple[Recording, Annotation]:
        """Also drops the labels' further columns, and starts a clock in Unix time at zero."""
        shift = recording.span[0] if abs(recording.span[0]) > _A_DATE_ABOVE_S else 0.0

        def moved(span: tuple[float, float]) -> tuple[float, float]:
            return (round(span[0] - shift, 6), round(span[1] - shift, 6)) if shift else span

        streams = [
            replace(s, timestamps=np.round(s.times - shift, 6), clock=Clock()) if shift else s
            for s in recording.streams
        ]
        labels = [
            replace(
                x,
                start_s=moved(x.span)[0],
                end_s=moved(x.span)[1],
                extra={key: cell for key, cell in (x.extra or {}).items() if key in MARKS} or None,
                author=self.authors.get(x.author, ""),
            )
            for x in annotation.labels
        ]
        return (
            Recording(
                self.recordings[recording.name],
                self.subjects[recording.subject],
                recording.task,
                tuple(replace(stream, epoch_s=None) for stream in streams),
            ),
            Annotation(
                labels,
                {track: [*map(moved, own)] for track, own in annotation.reviewed.items()},
                {track: [*map(moved, own)] for track, own in annotation.unseen.items()},
            ),
        )
