"""The report's figures, as SVG to put in the page."""

import io
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

_INK, _FILL = "#0072B2", "#cfe6f5"
_NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))
_LONGEST_NAME = 24
_MOST_LEVEL_CHARACTERS = 28
"""The names of boxes are slanted if they have more characters than this together."""
_MOST_LEVEL_BINS = 5
_SLANT_DEG = 35
_TOO_MANY_FOR_OUTLIERS = 3000
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "stridemark",
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
}


def _svg(draw: Callable[[Any], None], across: str, up: str) -> str:
    with mpl.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # Of missing glyphs.
        figure = Figure((3.8, 3.0), layout="constrained")
        axes = figure.subplots()
        draw(axes)
        axes.set(xlabel=across, ylabel=up)
        file = io.StringIO()
        figure.savefig(file, format="svg", metadata=_NO_METADATA)
    text = file.getvalue()
    return text[text.index("<svg") :]


def boxes(groups: Mapping[Any, Any], across: str, up: str) -> str:
    """A box for each group: quartiles, and whiskers to one and a half times their range."""

    def draw(axes: Any) -> None:
        names = [str(name)[:_LONGEST_NAME] for name in groups]
        axes.boxplot(
            [np.asarray(values) for values in groups.values()],
            tick_labels=names,
            patch_artist=True,
            showfliers=sum(map(len, groups.values())) < _TOO_MANY_FOR_OUTLIERS,
            boxprops={"facecolor": _FILL, "edgecolor": _INK},
            medianprops={"color": "#D55E00", "linewidth": 2},
            flierprops={"markersize": 3, "markeredgecolor": _INK},
        )
        axes.set_ylim(bottom=0)
        if sum(map(len, names)) > _MOST_LEVEL_CHARACTERS:
            axes.set_xticks(range(1, len(names) + 1), names, rotation=_SLANT_DEG, ha="right")

    return _svg(draw, across, up)


def bout_lengths(lengths: np.ndarray) -> str:
    """A histogram with bins that double."""

    def draw(axes: Any) -> None:
        starts = 2 ** np.arange(int(np.log2(lengths.max())) + 1)
        counts = np.bincount(np.log2(lengths).astype(int))
        names = [f"{start}–{2 * start - 1}" if start > 1 else "1" for start in starts]
        axes.bar(names, counts, color=_FILL, edgecolor=_INK)
        slant_deg = _SLANT_DEG if len(names) > _MOST_LEVEL_BINS else 0
        axes.tick_params(axis="x", labelrotation=slant_deg)
        axes.yaxis.get_major_locator().set_params(integer=True)

    return _svg(draw, "Strides in the bout", "Bouts")
