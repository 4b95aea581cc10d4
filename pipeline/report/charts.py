"""The report's figures, as SVG to put in the page."""

import io
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

_INK, _FILL = "#0072B2", "#cfe6f5"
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
        figure, text = Figure((3.8, 3.0), layout="constrained"), io.StringIO()
        axes = figure.subplots()
        draw(axes)
        axes.set(xlabel=across, ylabel=up)
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    return text.getvalue()[text.getvalue().index("<svg") :]


def boxes(groups: Mapping[Any, Any], across: str, up: str) -> str:
    """A box for each group: quartiles, and whiskers to one and a half times their range."""

    def draw(axes: Any) -> None:
        names = [str(name)[:24] for name in groups]
        axes.boxplot(
            [np.asarray(own) for own in groups.values()],
            tick_labels=names,
            patch_artist=True,
            showfliers=sum(map(len, groups.values())) < 3000,
            boxprops={"facecolor": _FILL, "edgecolor": _INK},
            medianprops={"color": "#D55E00", "linewidth": 2},
            flierprops={"markersize": 3, "markeredgecolor": _INK},
        )
        axes.set_ylim(bottom=0)
        if sum(map(len, names)) > 28:
            axes.set_xticks(range(1, len(names) + 1), names, rotation=35, ha="right")

    return _svg(draw, across, up)


def bout_lengths(lengths: np.ndarray) -> str:
    """A histogram with bins that double."""

    def draw(axes: Any) -> None:
        starts = 2 ** np.arange(int(np.log2(lengths.max())) + 1)
        counts = np.bincount(np.log2(lengths).astype(int))
        names = [f"{a}–{2 * a - 1}" if a > 1 else "1" for a in starts]
        axes.bar(names, counts, color=_FILL, edgecolor=_INK)
        axes.tick_params(axis="x", labelrotation=35 * (len(names) > 5))
        axes.yaxis.get_major_locator().set_params(integer=True)

    return _svg(draw, "Strides in the bout", "Bouts")
