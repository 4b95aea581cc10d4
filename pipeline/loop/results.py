"""What the commands of the loop return."""

from typing import NotRequired, TypedDict

from stridemark.pipeline.evaluation.results import AuditFigures, Rates, ReviewPoint

BOUNDARIES_FOR_A_SHARE = 30
"""With fewer boundaries reviewed, an effort is shown as a count."""


class TrainResult(TypedDict):
    """The result of `train`."""

    model: int
    """Its number in the project."""
    preset: str
    file: str
    subjects: list[str]
    activities: list[str]
    warm_start: int | None
    """The number of the model that training started from."""


class Suspect(TypedDict):
    """One side of a recording whose suggestions may be wrong wholesale."""

    recording: str
    side: str
    reason: str
    """The likely cause and the remedy."""


class SuggestResult(TypedDict):
    """The result of `suggest`: who got suggestions, in how many recordings, and how many."""

    engine: str | None
    """The source that the labels carry."""
    subjects: list[str]
    recordings: int
    labels: int
    skipped: list[str]
    """Each side that the engine could not label, and why."""
    streams: list[str]
    """The names of the streams that the engine read."""
    suspect: list[Suspect]
    """The sides that may be wrong wholesale; empty if all looks sound."""


class NextResult(SuggestResult):
    """The result of `next_batch`.

    With no subject left, `engine` is None; several are joined by " + ".
    """

    trained: TrainResult | None
    methods: list[str]
    """A sentence for each engine, on what it goes by."""
    remaining: int
    """Subjects who still have no suggestions."""


class NameClusterResult(TypedDict):
    """The result of `name_cluster`: how many `labels` of the activity were suggested."""

    cluster: str
    activity: str
    labels: int


class Shares(TypedDict):
    """A length of recorded time, and the shares of it that are reviewed and that wait for it."""

    duration_s: float
    reviewed: float
    suggested: float
    unseen: float
    """The part of `reviewed` that was accepted in bulk; the rest was seen singly, or imported."""


class RecordingStatus(Shares):
    """One recording's shares."""

    recording: str


class Totals(Shares):
    """The shares, with the effort that the corrections amount to, and the time spent on them."""

    effort: float | None
    corrections: int
    """Boundaries that were added or removed; one that was moved counts as both. A drag of a
    template counts once."""
    boundaries: int
    """The boundaries that have been reviewed where there were suggestions."""
    review_time_s: float


class SubjectStatus(Totals):
    """One subject's totals. The `batch` is None until the subject has suggestions."""

    subject: str
    batch: int | None
    recordings: list[RecordingStatus]


class BatchStatus(Totals):
    """One batch's totals."""

    batch: int
    subjects: list[str]


class Summary(Totals):
    """The totals of all subjects, and of each batch."""

    batches: list[BatchStatus]


class ModelStatus(TypedDict):
    """A registered model, and who it was trained on."""

    model: int
    preset: str
    subjects: list[str]


class StatusResult(Summary):
    """The result of `status` and `demo`."""

    project: str
    subjects: list[SubjectStatus]
    models: list[ModelStatus]
    audit: AuditFigures
    suspect: list[Suspect]
    """The suspect sides that nobody has seen yet."""
    next_step: str
    """A sentence that ends in a command."""
    simulated: NotRequired[bool]
    """Only `demo` gives this key."""


class ReplayFigures(Rates):
    """The rates of some suggested subjects."""

    effort_by_tolerance_ms: dict[str, float | None]
    review_curve: list[ReviewPoint]
    effort_by_subject: dict[str, float | None]


class ReplayedBatch(ReplayFigures):
    """One batch, suggested by a model that was `trained_on` so many subjects."""

    batch: int
    trained_on: int
    subjects: list[str]
    last_batch: ReplayFigures
    """The same model on the final batch."""


class ReplayResult(ReplayFigures):
    """The result of `replay`: the rates over all batches, and the arguments that it was given."""

    preset: str
    pick: str
    tolerance_ms: float
    first: int
    batch: int
    batches: list[ReplayedBatch]
