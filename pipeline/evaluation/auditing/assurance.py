"""How well some labels have been checked, in the words of `status`, the report and the card."""

import math

from stridemark.datasets.errors import listing
from stridemark.pipeline.evaluation.results import AuditFigures

_CALLED = {"phase": "the phases", "activity": "the activities", "task": "the tasks"}


def _audited(audit: AuditFigures) -> str:
    return _CALLED.get(audit["track"] or "", f"the track {audit['track']}")


def _windows(count: int) -> str:
    noun = "window" if count == 1 else "windows"
    return f"{count:,} random {noun}"


def _states_a_bound(audit: AuditFigures) -> bool:
    """Whether an audit has a bound that is worth quoting, for any of today's unseen time."""
    upper = audit["effort_upper"]
    return upper is not None and upper < 1 and audit["covered"] > 0


def _covered_share(audit: AuditFigures) -> str:
    """The share that the bound covers, rounded down so that it reads 100 % only if it is all."""
    if audit["covered"] < 0.01:
        return "under 1 %"
    return f"{math.floor(100 * audit['covered'] + 1e-9)} %"


def _why_no_bound(audit: AuditFigures, audited: str) -> str:
    if audit["effort_upper"] is None and audit["sampled"] < audit["checked"]:
        return (
            f"The audit of {audited} gives no bound: its windows were not checked in their random "
            "order, so they are no fair sample until the rest are."
        )
    if not audit["sampled"]:
        return f"An audit of {audited} has begun, and gives no bound yet."
    if audit["effort_upper"] is None:
        return f"An audit of {_windows(audit['sampled'])} of {audited} is too small for a bound."
    if not audit["covered"]:
        return f"The audit of {audited} covers none of what is unseen now, so there is no bound."
    return (
        f"An audit of {_windows(audit['sampled'])} of {audited} found so many errors that it gives "
        "no bound."
    )


def _the_bound(audit: AuditFigures, audited: str) -> list[str]:
    assert audit["effort"] is not None and audit["effort_upper"] is not None
    sentences = [
        f"An audit of {_windows(audit['sampled'])} of {audited} puts the effort left (false and "
        f"missed boundaries) at {100 * audit['effort']:.1f} %, and at most "
        f"{100 * audit['effort_upper']:.1f} % with 95 % confidence."
    ]
    if audit["wrong_strides_upper"] is not None:
        strides = math.ceil(100 * audit["wrong_strides_upper"])
        noun = "stride" if strides == 1 else "strides"
        sentences.append(f"Counted another way, up to {strides} {noun} in a hundred may be wrong.")
    covers = f"The bound covers {_covered_share(audit)} of the time that nobody has seen"
    if audit["covered"] < 1:
        covers += ", and says nothing of the rest"
    return [*sentences, f"{covers}."]


def audit_sentence(audit: AuditFigures) -> str:
    """What an audit shows, of which track, and of how much."""
    if audit["void"]:
        return "The audit is void, as the suggestions have changed since it was drawn."
    if audit["track"] is None:
        return "No audit covers what nobody has seen."
    audited = _audited(audit)
    if _states_a_bound(audit):
        sentences = _the_bound(audit, audited)
    else:
        sentences = [_why_no_bound(audit, audited)]
    if audit["errors_gather_in"]:
        sentences.append(f"The errors gather in {listing(audit['errors_gather_in'], 4)}.")
    if audit["pending"]:
        waiting = "window waits" if audit["pending"] == 1 else "windows wait"
        sentences.append(f"{audit['pending']:,} {waiting} to be checked.")
    return " ".join(sentences)


def in_short(audit: AuditFigures) -> str:
    """What an audit shows, in a few words."""
    if audit["track"] is None:
        return "Not audited."
    if audit["effort_upper"] is None or not _states_a_bound(audit):
        return "The audit gives no bound."
    upper = f"{100 * audit['effort_upper']:.1f} %"
    return f"Audit: effort ≤ {upper} in {_covered_share(audit)} of {_audited(audit)} not seen."


def assurance(reviewed: float, unseen: float, audit: AuditFigures) -> str:
    """The shares of the recorded time that were seen and accepted unseen, and the audit's bound."""
    shares = (
        f"Of the recorded time, {100 * (reviewed - unseen):.1f} % was seen singly or imported, and "
        f"{100 * unseen:.1f} % was accepted unseen."
    )
    if unseen or audit["track"] or audit["void"]:
        return f"{shares} {audit_sentence(audit)}"
    return shares
