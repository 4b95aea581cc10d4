"""What `report` returns."""

from typing import TypedDict


class ReportResult(TypedDict):
    """The result of `report`: the page's file, and two of its headline figures."""

    out: str
    cycles: int
    effort: float | None
