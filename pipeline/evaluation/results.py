"""What `score`, `agree` and `audit` return. Rates are fractions, and None where undefined."""

from typing import TypedDict


class Rates(TypedDict):
    """How suggested boundaries compare with a reference."""

    effort: float | None
    """False and missed boundaries, over those of the reference."""
    f1: float | None
    miss_rate: float | None
    false_discovery_rate: float | None
    timing_error_ms: float | None
    """The mean distance between matched boundaries."""
    timing_bias_ms: float | None
    """The same with its sign; positive is late."""


class Figures(Rates):
    """Rates averaged over subjects, with the counts summed."""

    reference_boundaries: int
    true_positives: int
    false_positives: int
    false_negatives: int


class ReviewPoint(TypedDict):
    """The share of wrong boundaries that is found by reviewing a share of the least confident."""

    reviewed: float
    errors_found: float


class Scores(Figures):
    """The figures of the `headline_tracks`, then the same for each subject, activity and so on."""

    tolerance_ms: float
    headline_tracks: list[str]
    review_curve: list[ReviewPoint]
    subjects: dict[str, Figures]
    activities: dict[str, Figures]
    tasks: dict[str, Figures]
    tracks: dict[str, Figures]


class ScoreResult(Scores):
    """The result of `score`."""

    recordings: int
    unscored: list[str]
    """Recordings that only the reference has."""


class Place(TypedDict):
    """A stretch where two versions differ, with the names that each has there."""

    recording: str
    track: str
    start_s: float
    end_s: float
    ours: list[str]
    theirs: list[str]


class Agreement(TypedDict):
    """Cohen's kappa over time, and how well the boundaries match."""

    kappa: float | None
    f1: float | None
    timing_error_ms: float | None
    timing_bias_ms: float | None
    """Positive if theirs are later."""
    reference_boundaries: int | None


class AgreeResult(Agreement):
    """The result of `agree`: over the `headline_tracks`, and for each track."""

    tolerance_ms: float
    headline_tracks: list[str]
    tracks: dict[str, Agreement]
    disagreements: list[Place]


class AuditFigures(TypedDict):
    """What the latest audit shows. An effort is None until a checked window holds a boundary."""

    checked: int
    pending: int
    effort: float | None
    effort_upper: float | None
    """The one-sided 95 % bound; None if there is no valid one."""
    void: bool
    """Its suggestions have changed, so it shows nothing."""
    subjects: list[str]
    """The subjects that the audit is about."""
    track: str | None
    """The track that the audit is about, on both sides."""
    covered: float
    """The share of today's suggested and unseen time that the bound speaks for."""
    sampled: int
    """The checked windows that count: those before the first that is not."""
    undrawn: int
    wrong_strides: float | None
    """The share of the strides that is false, missed or misplaced."""
    wrong_strides_upper: float | None
    errors_gather_in: list[str]
    """Subjects with more of the errors than chance would give them."""


class AuditWindow(TypedDict):
    """A stretch to check."""

    recording: str
    side: str
    track: str
    start_s: float
    end_s: float


class AuditResult(AuditFigures):
    """The result of `audit`."""

    windows: list[AuditWindow]
    """The windows just drawn; without a draw, the pending ones."""
    wanted_bound: float
    more_windows: int | None
    """How many to check for the wanted bound, or all that are left; None if the effort is above."""
