"""The engines: signals in, labels out. These names are all that a new engine needs."""

from stridemark.models.engine import Engine, Limb, Suggestion, Suspicion

__all__ = ["Engine", "Limb", "Suggestion", "Suspicion"]
