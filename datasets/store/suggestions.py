"""Storing what an engine suggests, without touching what a person has reviewed."""

from collections.abc import Iterable

from stridemark.datasets import spans
from stridemark.datasets.labels import Label, clip, touching
from stridemark.datasets.spans import Span
from stridemark.datasets.store.stored_labels import Edit, Layer

_SAME_CONFIDENCE_WITHIN = 0.03


def store_suggestions(
    edit: Edit,
    track: str,
    labels: Iterable[Label],
    within: Iterable[Span],
    hints: Iterable[Label] = (),
) -> int:
    """Replace the unreviewed part of some spans with new labels, and return how many.

    What is reviewed is looked up here, inside the transaction, so a span that a person reviewed
    while the engine ran is safe too.
    """
    free = spans.subtract(within, edit.spans(track))
    fitting = clip(labels, free)
    layers: dict[Layer, list[Label]] = {
        "labels": fitting,
        "originals": fitting,
        "hints": clip(hints, free),
    }
    for layer, layer_labels in layers.items():
        new = {(label.span, label.name): label for label in layer_labels}
        for span in free:
            for old in edit.labels(track, span, layer):
                if _as_good(old, new.get((old.span, old.name))):
                    del new[old.span, old.name]
                else:
                    edit.cut(old, span, layer)
        edit.insert_all(new.values(), layer)
    for span in free:
        edit.mark(track, span, "suggested")
        if edit.schema.tracks[track].role:
            for time_s in span:
                if time_s not in edit.span:
                    _join_at(edit, track, time_s)
    return len(fitting)


def _as_good(old: Label, new: Label | None) -> bool:
    """Whether a stored label can stand for a new one, which keeps the history small."""
    if new is None or (old.state, old.source, old.extra) != (new.state, new.source, new.extra):
        return False
    return (
        _as_sure(old.confidence, new.confidence)
        and _as_sure(old.start_confidence, new.start_confidence)
        and _as_sure(old.end_confidence, new.end_confidence)
    )


def _as_sure(old: float | None, new: float | None) -> bool:
    if old is None or new is None:
        return old is new
    return abs(old - new) < _SAME_CONFIDENCE_WITHIN


def _join_at(edit: Edit, track: str, time_s: float) -> None:
    """Keep a suggestion that runs across the end of a reviewed span in one piece."""
    earlier = edit.before(track, time_s)
    later = edit.at(track, time_s)
    if not (earlier and later and touching(earlier, later)):
        return
    if earlier.name == later.name and earlier.state == later.state == "suggested":
        edit.remove(later)
        edit.update(earlier, end_s=later.end_s, end_confidence=later.end_confidence)
