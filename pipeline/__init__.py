"""The annotation loop: each command of the command line is a function here.

They take an open `Project` or its path, and return what the command prints with `--json`. A
mistake in the input raises `StridemarkError`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stridemark.datasets.progress import Progress
    from stridemark.pipeline.chains.assessment.assess import assess_chain
    from stridemark.pipeline.chains.export_features import chain_features
    from stridemark.pipeline.chains.train import train_chain
    from stridemark.pipeline.cycle_review.command import cycles
    from stridemark.pipeline.editing.rename import (
        delete_label,
        delete_track,
        merge_labels,
        merge_tracks,
        relist_labels,
        rename_label,
        rename_track,
    )
    from stridemark.pipeline.editing.undo import redo, undo
    from stridemark.pipeline.evaluation.agree import agree
    from stridemark.pipeline.evaluation.auditing.command import audit
    from stridemark.pipeline.evaluation.score import score
    from stridemark.pipeline.exchange.calibrate import calibrate
    from stridemark.pipeline.exchange.correct_stream import correct_stream
    from stridemark.pipeline.exchange.export import export
    from stridemark.pipeline.exchange.import_data import import_data
    from stridemark.pipeline.exchange.inspect_file import inspect_file
    from stridemark.pipeline.exchange.sync import sync
    from stridemark.pipeline.gait.command import strides
    from stridemark.pipeline.loop.name_cluster import name_cluster
    from stridemark.pipeline.loop.next_batch import next_batch
    from stridemark.pipeline.loop.replay import replay
    from stridemark.pipeline.loop.status import status
    from stridemark.pipeline.loop.suggest import suggest
    from stridemark.pipeline.loop.train import train
    from stridemark.pipeline.report.command import report
    from stridemark.pipeline.simulated.demo import demo
    from stridemark.pipeline.streaming.live import live
    from stridemark.pipeline.streaming.record import record, scan
    from stridemark.pipeline.team.check import check
    from stridemark.pipeline.team.merge import merge
    from stridemark.pipeline.team.restore import restore
    from stridemark.pipeline.team.split import split

__all__ = [
    "Progress",
    "agree",
    "assess_chain",
    "audit",
    "calibrate",
    "chain_features",
    "check",
    "correct_stream",
    "cycles",
    "delete_label",
    "delete_track",
    "demo",
    "export",
    "import_data",
    "inspect_file",
    "live",
    "merge",
    "merge_labels",
    "merge_tracks",
    "name_cluster",
    "next_batch",
    "record",
    "redo",
    "relist_labels",
    "rename_label",
    "rename_track",
    "replay",
    "report",
    "restore",
    "scan",
    "score",
    "split",
    "status",
    "strides",
    "suggest",
    "sync",
    "train",
    "train_chain",
    "undo",
]

_HOMES = {
    "Progress": "stridemark.datasets.progress",
    "assess_chain": ".chains.assessment.assess",
    "chain_features": ".chains.export_features",
    "train_chain": ".chains.train",
    "delete_label": ".editing.rename",
    "delete_track": ".editing.rename",
    "merge_labels": ".editing.rename",
    "merge_tracks": ".editing.rename",
    "relist_labels": ".editing.rename",
    "rename_label": ".editing.rename",
    "rename_track": ".editing.rename",
    "redo": ".editing.undo",
    "undo": ".editing.undo",
    "agree": ".evaluation.agree",
    "audit": ".evaluation.auditing.command",
    "cycles": ".cycle_review.command",
    "report": ".report.command",
    "score": ".evaluation.score",
    "calibrate": ".exchange.calibrate",
    "correct_stream": ".exchange.correct_stream",
    "export": ".exchange.export",
    "import_data": ".exchange.import_data",
    "inspect_file": ".exchange.inspect_file",
    "sync": ".exchange.sync",
    "strides": ".gait.command",
    "demo": ".simulated.demo",
    "name_cluster": ".loop.name_cluster",
    "next_batch": ".loop.next_batch",
    "replay": ".loop.replay",
    "status": ".loop.status",
    "suggest": ".loop.suggest",
    "train": ".loop.train",
    "live": ".streaming.live",
    "record": ".streaming.record",
    "scan": ".streaming.record",
    "check": ".team.check",
    "merge": ".team.merge",
    "restore": ".team.restore",
    "split": ".team.split",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that a quick command does not load what the slow ones need."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
