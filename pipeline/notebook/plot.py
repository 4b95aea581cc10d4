"""A Matplotlib picture of signals under their labels."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.labels import Label
from stridemark.datasets.schema.file import PALETTE, SchemaFile
from stridemark.datasets.signals import Recording, Stream, side_of
from stridemark.datasets.spans import Span
from stridemark.models.preprocessing.grid import longest_bridged_s
from stridemark.pipeline.notebook.labels import by_recording, labels_in
from stridemark.pipeline.notebook.notes import as_warnings
from stridemark.pipeline.notebook.signals import Signals, Units, recording_of

_NAMES = {"angular_velocity": "gyroscope", "acceleration": "acceleration"}
_LOADS = ("pressure", "force")
_LINES = ("#0072B2", "#222222", "#CC79A7")
_MOST_LINES = 6
_MOST_POINTS = 20_000
_PANEL_INCHES = (10, 1.5)
_STRIP = 0.06
"""The height of a track that is not the phases, as a share of a panel's."""


class _Panel(NamedTuple):
    stream: Stream
    title: str
    columns: list[int]
    is_summed: bool = False


def _panels(stream: Stream) -> Iterator[_Panel]:
    """The gyroscope, the acceleration and the total load; or else the first few channels."""
    has_any = False
    for quantity in (*_NAMES, *_LOADS):
        if columns := stream.columns(quantity):
            has_any = True
            is_summed = quantity in _LOADS
            title = _NAMES.get(quantity, f"total {quantity}")
            yield _Panel(stream, title, columns if is_summed else columns[:3], is_summed)
    if not has_any:
        yield _Panel(stream, "", list(range(len(stream.channels)))[:_MOST_LINES])


def _plain(text: str) -> str:
    """Between two dollar signs, Matplotlib would read a formula."""
    return text.replace("$", r"\$")


def _thinned(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At most so many points, keeping each stretch's extremes, which are all that would show."""
    size = 2 * len(times) // _MOST_POINTS
    if size < 2:
        return times, values
    starts = np.arange(0, len(times), size)
    extremes = np.stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)], 1)
    return np.repeat(times[starts], 2), extremes.reshape(-1, values.shape[1])


def _draw_signals(axes: Axes, panel: _Panel, span: Span) -> None:
    stream = panel.stream
    rows = slice(stream.index_at(span[0]), stream.index_at(span[1]))
    times = np.asarray(stream.times[rows])
    values = stream.read(rows)[:, panel.columns].astype(float)
    if panel.is_summed:
        values = values.sum(axis=1, keepdims=True)
    after_gaps = np.flatnonzero(np.diff(times) > longest_bridged_s(stream.rate_hz)) + 1
    times = np.insert(times, after_gaps, times[after_gaps])
    values = np.insert(values, after_gaps, np.nan, axis=0)
    times, values = _thinned(times, values)
    channels = [stream.channels[column] for column in panel.columns]
    for line, channel, colour in zip(values.T, channels, cycle([*_LINES, *PALETTE]), strict=False):
        axes.plot(times, line, color=colour, linewidth=0.8, label=_plain(channel.name))
    if not panel.is_summed:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    unit = f"[{channels[0].unit}]" if channels[0].unit else ""
    axes.set_ylabel(_plain("\n".join(filter(None, (stream.name, panel.title, unit)))))
    axes.spines[["top", "right"]].set_visible(False)


def _colours(labels: Sequence[Label]) -> dict[str, str]:
    """Those of a new project, and others for the names that it lacks."""
    schema = SchemaFile.gait().schema()
    known = schema.labels["activity"] | schema.labels["phase"]
    names = list(dict.fromkeys(label.name for label in labels))
    colours = {name: known[name].color for name in names if name in known}
    spare = cycle([colour for colour in PALETTE if colour not in colours.values()] or PALETTE)
    return {name: colours.get(name) or next(spare) for name in names}


def _draw_labels(axes: Axes, labels: Sequence[Label], colours: dict[str, str]) -> None:
    """Phases as tints, events as lines, and each other track as a strip along the top."""
    by_kind: dict[tuple[str, str], list[Label]] = {}
    for label in labels:
        by_kind.setdefault((label.track, label.name), []).append(label)
    strips: list[str] = []
    place = axes.get_xaxis_transform()
    for (track, name), alike in by_kind.items():
        events = [label.start_s for label in alike if label.is_event]
        axes.vlines(events, 0, 1, transform=place, color=colours[name], linewidth=1)
        ranges = [(label.start_s, label.duration_s) for label in alike if not label.is_event]
        style: dict[str, Any] = {"transform": place, "facecolor": colours[name], "linewidth": 0}
        if track.endswith("phase"):
            axes.broken_barh(ranges, (0, 1), alpha=0.3, zorder=0, **style)
        elif ranges:
            if track not in strips:
                strips.append(track)
            axes.broken_barh(ranges, (1 - _STRIP * (strips.index(track) + 1), _STRIP), **style)


def _shown(labels: pd.DataFrame | None, span: Span) -> list[Label]:
    if labels is None:
        return []
    if len(recordings := by_recording(labels)) > 1:
        raise StridemarkError(
            f"The labels are of several recordings: {listing(recordings, 4)}. Give those of one."
        )
    in_view = (x for x in labels_in(labels) if x.end_s >= span[0] and x.start_s <= span[1])
    return [label for label in in_view if label.name != "stance"]


def _span_of(recording: Recording, start_s: float | None, end_s: float | None) -> Span:
    first_s, last_s = recording.span
    span = (first_s if start_s is None else start_s, last_s if end_s is None else end_s)
    if not max(span[0], first_s) < min(span[1], last_s):
        raise StridemarkError(
            f"There are no samples from {span[0]:g} to {span[1]:g} s. The signals run from "
            f"{first_s:g} to {last_s:g} s."
        )
    return span


def plot_signals(
    signals: Signals,
    labels: pd.DataFrame | None = None,
    *,
    start_s: float | None = None,
    end_s: float | None = None,
    rate_hz: float | None = None,
    units: Units = None,
) -> Figure:
    """Draw each stream's signals under its side's labels, and return the Matplotlib figure.

    `signals`, `rate_hz` and `units` are as `detect_gait` takes them. `labels` is its result, or
    one recording's rows from `label_table`. Swings are tinted, and stances left white.
    """
    with as_warnings() as notes:
        recording = recording_of(signals, rate_hz, units, notes.note)
        span = _span_of(recording, start_s, end_s)
        shown = _shown(labels, span)
        colours = _colours(shown)
        panels = [panel for stream in recording.streams for panel in _panels(stream)]
        width, height = _PANEL_INCHES
        figure = plt.figure(figsize=(width, 0.8 + height * len(panels)), layout="constrained")
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, panel in zip(column, panels, strict=True):
            _draw_signals(axes, panel, span)
            side = panel.stream.side
            beside = [label for label in shown if not side or side_of(label.track) in ("", side)]
            _draw_labels(axes, beside, colours)
        column[-1].set(xlim=span, xlabel="time [s]")
        patches = [Patch(color=colour, label=_plain(name)) for name, colour in colours.items()]
        if patches:
            figure.legend(handles=patches, loc="outside upper center", ncols=8, frameon=False)
        return figure
