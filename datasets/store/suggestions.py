"""Storing what an engine suggests, without touching what a person has reviewed."""

from collections.abc import Iterable

from stridemark.datasets import spans
from stridemark.datasets.labels import Label, clip, touching
from stridemark.datasets.spans import Span
from stridemark.datasets.store.stored_labels import Edit, Layer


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
    kept = clip(labels, free)
    layers: dict[Layer, list[Label]] = {
        "labels": kept,
        "originals": kept,
        "hints": clip(hints, free),
    }
    for layer, found in layers.items():
        new = {(label.span, label.name): label for label in found}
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
            for time_s in (edge for edge in span if edge not in edit.span):
                _join_at(edit, track, time_s)
    return len(kept)


def _as_good(old: Label, new: Label | None) -> bool:
    """Whether a stored label can stand for a new one, which keeps the history small."""
    if new is None or (old.state, old.source, old.extra) != (new.state, new.source, new.extra):
        return False
    fields = ("confidence", "start_confidence", "end_confidence")
    pairs = ((getattr(old, name), getattr(new, name)) for name in fields)
    return all(a == b or (None not in (a, b) and abs(a - b) < 0.03) for a, b in pairs)


def _join_at(edit: Edit, track: str, time_s: float) -> None:
    """Keep a suggestion that runs across the end of a reviewed span in one piece."""
    earlier, later = edit.before(track, time_s), edit.at(track, time_s)
    if not (earlier and later and touching(earlier, later)):
        return
    if earlier.name == later.name and earlier.state == later.state == "suggested":
        edit.remove(later)
        edit.update(earlier, end_s=later.end_s, end_confidence=later.end_confidence)
