"""Numbers and results as both front ends write them."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from stridemark.datasets.errors import listing
from stridemark.pipeline.evaluation.results import AuditResult
from stridemark.pipeline.loop.results import BOUNDARIES_FOR_A_SHARE, Suspect, Totals

if TYPE_CHECKING:  # Importing the chains takes a while.
    from stridemark.pipeline.chains.results import AssessResult


_WINDOWS_FOR_A_VERDICT = 30
_PREFIXES = ("", "k", "M", "G", "T")


def count(number: int, noun: str) -> str:
    """A number with its noun, such as "3 subjects"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def shortcut(keys: str) -> str:
    """Keys as this keyboard has them: on a Mac, Qt puts every Ctrl shortcut on Cmd."""
    return keys.replace("Ctrl", "Cmd") if sys.platform == "darwin" else keys


def percent(fraction: float | None, digits: int = 1) -> str:
    """A fraction as a percentage that reads 100 only if it is whole; a dash for None."""
    if fraction is None:
        return "–"
    percentage = 100 * fraction
    if fraction < 1:
        percentage = min(percentage, 100 - 10**-digits)
    return f"{percentage:.{digits}f} %"


def effort(totals: Totals) -> str:
    """The effort: a share once enough is reviewed for that to mean something, else a count."""
    if totals["boundaries"] >= BOUNDARIES_FOR_A_SHARE:
        return percent(totals["effort"])
    return count(totals["corrections"], "change") if totals["boundaries"] else "–"


def _with_both_sides_as_one(suspects: Sequence[Suspect]) -> list[Suspect]:
    """Merge a recording's two sides where their reasons differ only in the streams' names."""
    merged = list(suspects)
    for left in suspects:
        reason = left["reason"]
        right: Suspect = {**left, "side": "right", "reason": reason.replace("left_", "right_")}
        if left["side"] == "left" and "left_" in reason and right in merged:
            both = reason.replace("left_", "each ")
            merged[merged.index(left)] = {
                **left,
                "side": "both sides",
                "reason": both[0].upper() + both[1:],
            }
            merged.remove(right)
    return merged


def suspect_lines(suspects: Sequence[Suspect], most: int = 8) -> list[str]:
    """A line for each reason, with the recordings and sides that it holds for."""
    places: dict[str, list[str]] = {}
    for suspect in _with_both_sides_as_one(suspects):
        side = f" ({suspect['side']})" if suspect["side"] else ""
        places.setdefault(suspect["reason"], []).append(suspect["recording"] + side)
    lines = [f"{listing(titles, 6)}: {reason}" for reason, titles in places.items()]
    if len(lines) <= most:
        return lines
    more = [title for titles in list(places.values())[most:] for title in titles]
    return [*lines[:most], f"For other reasons: {listing(more, 6)}."]


def audit_advice(result: AuditResult) -> str:
    """What it would take to reach the wanted bound; nothing if there is no result yet."""
    wanted = f"{100 * result['wanted_bound']:g} %"
    more = result["more_windows"]
    left = result["pending"] + result["undrawn"]
    if result["effort_upper"] is not None and result["covered"] < 1 and not result["pending"]:
        return "Draw again for an audit of all that is unseen."
    if result["effort"] is None or more == 0 or not left:
        return ""
    if more is None and result["sampled"] < _WINDOWS_FOR_A_VERDICT:
        return "Check more windows."
    if more is None:
        return f"For a bound of {wanted}, mend more first."
    if more == left:
        return f"A bound of {wanted} would take all that is left: {count(more, 'window')}."
    return f"A bound of {wanted} would take about {count(more, 'more window')}."


def duration(seconds: float) -> str:
    """A length of time in the unit that suits it."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def clock(seconds: float, digits: int = 3) -> str:
    """A moment as [h:]m:ss with decimals."""
    minutes, rest = divmod(round(abs(seconds), digits), 60)
    hours, minutes = divmod(int(minutes), 60)
    width = len("00.") + digits if digits else len("00")
    tail = f"{rest:0{width}.{digits}f}"
    text = f"{hours}:{minutes:02d}:{tail}" if hours else f"{minutes}:{tail}"
    return f"−{text}" if round(seconds, digits) < 0 else text


def amount(number: float, unit: str = "") -> str:
    """Three digits and a prefix, such as "12.3 kB"."""
    rounded = float(f"{number:.3g}")
    whole_digits = len(f"{rounded:.0f}")
    power = min(len(_PREFIXES) - 1, (whole_digits - 1) // 3)
    return f"{number / 1000**power:.3g} {_PREFIXES[power]}{unit}".strip()


def cost_table(assessment: "AssessResult") -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """Headings and rows: what each node costs for a second of signal, and what it took here."""
    seconds = assessment["duration_s"]
    rows: list[tuple[str, ...]] = [
        (
            stage["node"],
            amount(stage["operations"] / seconds),
            amount(stage["memory_bytes"], "B"),
            amount(stage["bytes_sent"] / seconds, "B"),
            f"{1000 * stage['time_s']:.0f} ms",
        )
        for stage in assessment["stages"]
    ]
    return ("Node", "Operations/s", "Memory", "Sent/s", "Measured"), rows


def assessment_lines(assessment: "AssessResult") -> list[str]:
    """An assessment's headline figures."""
    lines = []
    if events := assessment["events"]:
        lines.append(
            f"Of {count(events['reference'], 'event')}, {events['detected']} detected and "
            f"{events['missed']} missed; {events['false']} false."
        )
    if "confusion" in assessment:
        proviso = ", with the boundaries given" if assessment["within_labels"] else ""
        lines += [
            f"Accuracy {percent(assessment['accuracy'])}, macro F1 {assessment['macro_f1']:.3f}, "
            f"kappa {assessment['kappa']:.3f}, over {count(assessment['segments'], 'segment')} in "
            f"{count(assessment['folds'], 'fold')} by {assessment['split']}.",
            f"Left to a person: {percent(assessment['to_rename'])} of labels to rename, and an "
            f"effort of {percent(assessment['effort'])} at {assessment['tolerance_ms']:g} ms"
            f"{proviso}.",
        ]
    return lines
