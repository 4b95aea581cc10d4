"""Replacing a stretch of a track with someone else's labels."""

from collections.abc import Sequence
from dataclasses import replace

from stridemark.datasets.labels import Label, clip, touching
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store.stored_labels import Edit


def _accepted(label: Label) -> Label:
    return replace(label, state="accepted") if label.state == "suggested" else label


def take_over(edit: Edit, track: str, labels: Sequence[Label], span: Span) -> None:
    """Put their labels in a span. One of theirs that goes on beyond it, under the name that ours
    has there, becomes one label with ours."""
    near = [x for x in labels if x.end_s >= span[0] and x.start_s <= span[1]]
    edit.clear(track, span)
    for label in clip((x for x in near if x.start_s < span[1]), [span]):
        edit.insert(replace(_accepted(label), track=track))
    for time_s in span:
        earlier, later = edit.before(track, time_s), edit.at(track, time_s)
        whole = next(
            (x for x in near if x.start_s + EPSILON_S < time_s < x.end_s - EPSILON_S), None
        )
        if whole and earlier and later and touching(earlier, later) and earlier.name == later.name:
            edit.remove(earlier)
            edit.remove(later)
            joined = replace(whole, track=track, start_s=earlier.start_s, end_s=later.end_s)
            is_open = "suggested" in (earlier.state, later.state)
            edit.insert(joined if is_open else _accepted(joined))
            continue
        for ours in filter(None, (earlier, later)):  # Trimmed to just what they have, it is theirs.
            for same in (x for x in near if (x.span, x.name) == (ours.span, ours.name)):
                if same.state == "suggested":
                    continue
                edit.update(ours, state=same.state, source=same.source, author=same.author)
