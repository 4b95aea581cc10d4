"""Recognition chains: graphs of small typed components, from signals to predictions."""

from stridemark.pipeline.chains.component import Component
from stridemark.pipeline.chains.components.features import feature
from stridemark.pipeline.chains.graph import Chain
from stridemark.pipeline.chains.values import Events, Features, Predictions, Segments, Signal

__all__ = [
    "Chain",
    "Component",
    "Events",
    "Features",
    "Predictions",
    "Segments",
    "Signal",
    "feature",
]
