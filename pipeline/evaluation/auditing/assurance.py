"""How well some labels have been checked, in the words of `status`, the report and the card."""

from stridemark.pipeline.evaluation.results import AuditFigures


def audit_sentence(audit: AuditFigures, subjects: list[str] | None = None) -> str:
    """What an audit shows; with `subjects`, also how many of those it is not about."""
    effort, upper = audit["effort"], audit["effort_upper"]
    if audit["void"]:
        return "The audit is void, as the suggestions have changed since it was drawn."
    waiting = f" {audit['pending']:,} more wait to be checked." * bool(audit["pending"])
    if effort is None or upper is None:
        return (
            f"An audit has begun, with no result yet.{waiting}"
            if waiting
            else "No audit has a result."
        )
    if upper > 1 and effort < 0.5:
        return f"An audit of {audit['checked']:,} windows is too small for a bound.{waiting}"
    others = len(set(subjects or ()) - set(audit["subjects"]))
    return (
        f"An audit of {audit['checked']:,} random windows puts the effort left in what nobody has "
        f"seen at {100 * effort:.1f} %, and at most {100 * upper:.1f} % with 95 % confidence."
        + waiting
        + f" It does not cover {others:,} of the subjects with such labels." * bool(others)
    )


def shares_sentence(reviewed: float, unseen: float) -> str:
    """From shares of the recorded time."""
    return (
        f"Of the recorded time, {100 * (reviewed - unseen):.1f} % was seen singly or imported, and "
        f"{100 * unseen:.1f} % was accepted unseen."
    )
