"""The annotation loop: each command of the command line is a function here.

They take an open `Project` or its path, and return what the command prints with `--json`. A
mistake in the input raises `StridemarkError`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stridemark.datasets.progress import Progress
    from stridemark.pipeline.agreement import agree
    from stridemark.pipeline.chains.assessment import assess_chain
    from stridemark.pipeline.chains.training import chain_features, train_chain
    from stridemark.pipeline.checking import check, restore
    from stridemark.pipeline.demonstration import demo
    from stridemark.pipeline.exporting import export
    from stridemark.pipeline.importing import import_data, inspect_file
    from stridemark.pipeline.loop import next_batch, suggest, train
    from stridemark.pipeline.naming import name_cluster
    from stridemark.pipeline.overview import status
    from stridemark.pipeline.rehearsal import replay
    from stridemark.pipeline.reporting.writing import report
    from stridemark.pipeline.scoring import score
    from stridemark.pipeline.sharing import merge, split
    from stridemark.pipeline.streaming.capture import live, record, scan
    from stridemark.pipeline.syncing import calibrate, sync
    from stridemark.pipeline.vocabulary import (
        delete_label,
        delete_track,
        merge_labels,
        merge_tracks,
        redo,
        relist_labels,
        rename_label,
        rename_track,
        undo,
    )

__all__ = [
    "Progress",
    "agree",
    "assess_chain",
    "calibrate",
    "chain_features",
    "check",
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
    "suggest",
    "sync",
    "train",
    "train_chain",
    "undo",
]

_HOMES = {
    "Progress": "stridemark.datasets.progress",
    "agree": ".agreement",
    **dict.fromkeys(["check", "restore"], ".checking"),
    **dict.fromkeys(["merge", "split"], ".sharing"),
    "report": ".reporting.writing",
    "assess_chain": ".chains.assessment",
    **dict.fromkeys(["chain_features", "train_chain"], ".chains.training"),
    "demo": ".demonstration",
    "export": ".exporting",
    **dict.fromkeys(["import_data", "inspect_file"], ".importing"),
    **dict.fromkeys(["calibrate", "sync"], ".syncing"),
    **dict.fromkeys(["next_batch", "suggest", "train"], ".loop"),
    "name_cluster": ".naming",
    **dict.fromkeys(["live", "record", "scan"], ".streaming.capture"),
    "replay": ".rehearsal",
    "score": ".scoring",
    "status": ".overview",
    **dict.fromkeys(["rename_label", "merge_labels", "delete_label"], ".vocabulary"),
    **dict.fromkeys(["rename_track", "merge_tracks", "delete_track"], ".vocabulary"),
    **dict.fromkeys(["relist_labels", "undo", "redo"], ".vocabulary"),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that a quick command does not load what the slow ones need."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
