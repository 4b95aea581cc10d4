"""What the commands that bring data in, line it up and write it out return."""

from typing import TypedDict

from stridemark.datasets.formats.import_counts import FileCounts
from stridemark.datasets.formats.signal_tables.health import Problem


class ImportResult(TypedDict):
    """What `import_data` returns. The counts of labels are the sums over `label_files`."""

    project: str
    subjects: list[str]
    recordings: int
    """Those that the sources name: `imported`, or there already and `unchanged`."""
    imported: int
    unchanged: int
    labels_added: int
    labels_replaced: int
    labels_unchanged: int
    labels_left_out: int
    suggestions_replaced: int
    label_files: list[FileCounts]


class InspectedChannel(TypedDict):
    """A column, and what it was understood to measure."""

    name: str
    unit: str
    quantity: str


class InspectedStream(TypedDict):
    """One stream of a file."""

    name: str
    trial: str | None
    """Which one it belongs to, if the file holds several."""
    samples: int
    rate_hz: float
    duration_s: float
    channels: list[InspectedChannel]
    problems: list[Problem]


class InspectResult(TypedDict):
    """What `inspect_file` returns."""

    streams: list[InspectedStream]
    device: str | None
    """The vendor, if the file was recognised."""
    time_column: str | None
    """None if time comes from the rate."""
    labels: int
    """Those that the file itself holds."""
    notes: list[str]


class Synced(TypedDict):
    """The clock that was found in one recording."""

    recording: str
    to: str | None
    """The stream that it was matched to; None for points given by hand."""
    method: str
    offset_s: float
    rate_ratio: float
    confidence: float | None
    knots: list[list[float]]
    """Pairs of its own time and the recording's."""


class Declined(TypedDict):
    """A recording in which the match was ambiguous."""

    recording: str
    reason: str


class SyncResult(TypedDict):
    """What `sync` returns."""

    stream: str
    synced: list[Synced]
    declined: list[Declined]


class CalibrateResult(TypedDict):
    """What `calibrate` returns."""

    stream: str
    recordings: list[str]
    residual_m_s2: float
    """How far the static positions are from gravity afterwards."""


class ExportResult(TypedDict):
    """What `export` returns."""

    out: str
    format: str
    recordings: int
    labels: int
    suggestions_left_out: int
    aliases: dict[str, str] | None
    """If anonymised: each subject's published name. The export does not hold this key."""


class CorrectStreamResult(TypedDict):
    """What `correct_stream` returns: what the stream is now called, and in which recordings."""

    stream: str
    recordings: list[str]
