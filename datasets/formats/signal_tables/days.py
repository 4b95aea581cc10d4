"""Dates that are not ISO, whose day and month may come in either order."""

import re
from datetime import UTC, datetime

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.formats.signal_tables.table import DAY_CODE_S, Table
from stridemark.datasets.progress import Note

_ORDERS = {
    "day first": ("%d %m %Y", "%d %m %y", "%d %b %Y", "%d %b %y", "%d %B %Y", "%Y %m %d"),
    "month first": ("%m %d %Y", "%m %d %y"),
}


def _midnights(days: list[str], forms: tuple[str, ...]) -> np.ndarray | None:
    """Seconds since 1970; None unless every day fits one of the forms."""
    for form in forms:
        try:
            found = [datetime.strptime(re.sub(r"\W+", " ", day), form) for day in days]
        except ValueError:
            continue
        return np.array([moment.replace(tzinfo=UTC).timestamp() for moment in found])
    return None


def with_days(table: Table, coded: np.ndarray, note: Note) -> tuple[np.ndarray, float]:
    """Times that hold their day's code, as seconds from the first midnight; and when that was."""
    days = list(table.days)
    stated = re.search(r"date format (\w)", table.preamble)
    orders = {order: _midnights(days, forms) for order, forms in _ORDERS.items()}
    fitting = {order: found for order, found in orders.items() if found is not None}
    if not fitting:
        raise StridemarkError(f"{table.path}: {days[-1]!r} is no date. Write dates as 2024-12-31.")
    usual = "month first" if stated and stated[1] == "M" else "day first"
    is_clear = len({found.tobytes() for found in fitting.values()}) == 1 or stated or "." in days[0]
    order = min(
        fitting,
        key=lambda own: (
            not is_clear and ((np.diff(fitting[own]) < 0).any(), np.ptp(fitting[own])),
            own != usual,
        ),
    )
    if not is_clear:
        why = ", which gives the shorter recording" * (len(days) > 1)
        note(
            f"{table.path}: day and month are ambiguous in {days[0]!r}. It was read with the "
            f"{order}{why}. If that is wrong, write dates as 2024-12-31."
        )
    codes, seconds = np.divmod(coded, DAY_CODE_S)
    midnights = fitting[order]
    return (midnights - midnights[0])[codes.astype(int)] + seconds.round(6), float(midnights[0])
