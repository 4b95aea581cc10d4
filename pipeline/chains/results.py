"""What the `chain` commands return."""

from typing import NotRequired, TypedDict


class ClassRates(TypedDict):
    """One class, and how many `segments` truly are of it."""

    precision: float
    recall: float
    f1: float
    segments: int


class Confusion(TypedDict):
    """Counts of segments: a row for each true class, and a column for each predicted one."""

    labels: list[str]
    matrix: list[list[int]]


class ClassFigures(TypedDict):
    """Figures pooled over segments; `precision`, `recall` and `macro_f1` are means over classes."""

    accuracy: float
    macro_f1: float
    kappa: float
    precision: float
    recall: float
    segments: int
    classes: dict[str, ClassRates]
    confusion: Confusion


class EventCounts(TypedDict):
    """Reviewed events, and what became of them."""

    reference: int
    detected: int
    missed: int


class EventFigures(EventCounts):
    """The counts, with the detections where no event is, and on a label that is `ignored`."""

    false: int
    ignored: int
    classes: dict[str, EventCounts]
    recordings: NotRequired[dict[str, "EventFigures | None"]]


class StageCost(TypedDict):
    """What a node would cost on a device over all the data, and the `time_s` that it took here."""

    node: str
    stage: str
    time_s: float
    operations: int
    memory_bytes: int
    bytes_sent: int


class Validated(TypedDict, total=False):
    """What only a chain with a classifier has: the keys of `ClassFigures`, and these."""

    accuracy: float
    macro_f1: float
    kappa: float
    precision: float
    recall: float
    segments: int
    classes: dict[str, ClassRates]
    confusion: Confusion
    subjects: dict[str, ClassFigures]
    recordings: dict[str, ClassFigures]
    effort: float | None
    to_rename: float
    """The share of true labels whose segments mostly got another class."""
    tolerance_ms: float
    validation: str
    split: str
    """Whether the folds go by subject or by label."""
    folds: int
    features: int


class AssessResult(Validated):
    """What `assess_chain` returns."""

    chain: str
    track: str
    within_labels: bool
    duration_s: float
    events: EventFigures | None
    stages: list[StageCost]
    skipped: list[str]
    cached: bool


class TrainChainResult(TypedDict):
    """What `train_chain` returns: the chain's name and file, and what it learnt from."""

    chain: str
    file: str
    track: str
    subjects: list[str]
    classes: list[str]
    segments: int
    features: int
    skipped: list[str]


class FeaturesResult(TypedDict):
    """What `chain_features` returns: the file, and its numbers of rows and of features."""

    out: str
    segments: int
    features: int
    skipped: list[str]
