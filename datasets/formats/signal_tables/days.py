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
            moments = [datetime.strptime(re.sub(r"\W+", " ", day), form) for day in days]
        except ValueError:
            continue
        return np.array([moment.replace(tzinfo=UTC).timestamp() for moment in moments])
    return None


def _unlikeliness(midnights: np.ndarray) -> tuple[bool, float]:
    """Lowest for days that run forwards, and then for those that lie closest together."""
    return bool((np.diff(midnights) < 0).any()), float(np.ptp(midnights))


def with_days(table: Table, coded: np.ndarray, note: Note) -> tuple[np.ndarray, float]:
    """Times that hold their day's code, as seconds from the first midnight; and when that was."""
    days = list(table.days)
    stated = re.search(r"date format (\w)", table.preamble)
    orders = {order: _midnights(days, forms) for order, forms in _ORDERS.items()}
    fitting = {order: midnights for order, midnights in orders.items() if midnights is not None}
    if not fitting:
        raise StridemarkError(f"{table.path}: {days[-1]!r} is no date. Write dates as 2024-12-31.")
    usual = "month first" if stated and stated[1] == "M" else "day first"
    orders_agree = len({midnights.tobytes() for midnights in fitting.values()}) == 1
    is_clear = orders_agree or stated or "." in days[0]
    usual_first = sorted(fitting, key=lambda order: order != usual)
    order = usual_first[0]
    if not is_clear:
        order = min(usual_first, key=lambda order: _unlikeliness(fitting[order]))
        why = ", which gives the shorter recording" if len(days) > 1 else ""
        note(
            f"{table.path}: day and month are ambiguous in {days[0]!r}. It was read with the "
            f"{order}{why}. If that is wrong, write dates as 2024-12-31."
        )
    codes, seconds = np.divmod(coded, DAY_CODE_S)
    midnights = fitting[order]
    day_starts_s = (midnights - midnights[0])[codes.astype(int)]
    return day_starts_s + seconds.round(6), float(midnights[0])
