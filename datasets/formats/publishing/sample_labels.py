"""A recording's labels at each sample of any of its streams."""

import numpy as np
import pyarrow as pa

from stridemark.datasets.labels import Annotation, Label
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import Recording
from stridemark.datasets.spans import EPSILON_S

_UNKNOWN, _NONE = 0, 1


class SampleLabels:
    """Null is not reviewed, and the empty text is reviewed with no label.

    A stream on a side takes that side's activity and phase, as a wrist does its foot's. One with
    no side takes the activity that the sides agree on, counting rest as giving way.
    """

    def __init__(self, annotation: Annotation, schema: Schema, recording: Recording) -> None:
        self._schema = schema
        self._codes: dict[str | None, int] = {None: _UNKNOWN, "": _NONE}
        self._steps: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        for track in (t for t in schema.tracks.values() if t.kind == "ranges"):
            base = [Label("", *span, "") for span in annotation.reviewed.get(track.name, [])]
            if track.role == "task" and recording.task:
                base = [Label("", -np.inf, np.inf, recording.task)]
            self._add(track.name, [*base, *annotation.track(track.name)])

    def _add(self, track: str, labels: list[Label]) -> None:
        edges = np.unique([time_s for label in labels for time_s in label.span])
        codes = np.zeros(len(edges) + 1, dtype=np.int32)
        for label in labels:
            first, last = np.searchsorted(edges, label.span) + 1
            codes[first:last] = self._codes.setdefault(label.name, len(self._codes))
        self._steps[track] = edges, codes

    def _agreed(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The activity of both sides. Rest and no label give way, and a conflict is unknown."""
        rest = self._codes.get(self._schema.rest_activity, _NONE)
        weak_left = (left <= _NONE) | (left == rest)
        weak_right = (right <= _NONE) | (right == rest)
        return np.select(
            [left == right, weak_left & weak_right, weak_right, weak_left],
            [left, np.maximum(left, right), left, right],
        )

    def at(self, side: str, times: np.ndarray) -> dict[str, pa.Array]:
        """A column for each track, and `label_activity` and `label_phase` for the stream's side.

        The times are in order.
        """
        late = times + EPSILON_S
        by_track = {}
        for track, (edges, codes) in self._steps.items():
            first_samples = np.searchsorted(late, edges, side="right")
            sample_counts = np.diff(first_samples, prepend=0, append=len(late))
            by_track[track] = codes.repeat(sample_counts)
        blank = np.zeros(len(times), dtype=np.int32)
        for role in ("activity", "phase"):
            on_side = by_track.get(self._schema.usual_track(role, side), blank)
            shared = by_track.get(self._schema.usual_track(role, ""), blank)
            left = by_track.get(self._schema.usual_track(role, "left"), blank)
            right = by_track.get(self._schema.usual_track(role, "right"), blank)
            by_track[role] = np.where(on_side == _UNKNOWN, shared, on_side)
            if role == "activity" and not side:
                both = self._agreed(left, right)
                by_track[role] = np.where(by_track[role] == _UNKNOWN, both, by_track[role])
        names = pa.array(list(self._codes), pa.string())
        return {f"label_{track}": names.take(codes) for track, codes in by_track.items()}
