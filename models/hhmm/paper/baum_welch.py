"""Fitting the states inside one phase or simple activity, with hmmlearn's Baum-Welch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from hmmlearn.base import BaseHMM, ConvergenceMonitor

from stridemark.models.hhmm.paper.mixtures import Mixtures


class _FixedIterations(ConvergenceMonitor):
    """Never stops early, and does not warn when the variance floor lowers the likelihood."""

    converged = False

    def report(self, log_prob: float) -> None:
        self.iter += 1


class _Chain(BaseHMM):
    """A left-right HMM whose examples must end in its last state.

    It plugs our mixtures into hmmlearn as custom emissions: `GMMHMM` cannot hold an example to its
    last state, has no variance floor, and is several times slower on many short examples.
    """

    mixtures: Mixtures
    occupancy: np.ndarray

    def _init(self, *_: Any) -> None:
        """The starting point is given, so nothing is drawn at random."""

    def _compute_log_likelihood(self, frames: np.ndarray) -> np.ndarray:
        scores = self.mixtures.log_likelihood(frames).astype(float)
        scores[-1, :-1] = -np.inf
        return scores

    def _compute_posteriors_log(self, forward: np.ndarray, backward: np.ndarray) -> np.ndarray:
        joint = forward + backward
        weights = np.exp(joint - joint.max(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)

    def _initialize_sufficient_statistics(self) -> dict[str, Any]:
        return super()._initialize_sufficient_statistics() | {"moments": 0.0}

    def _accumulate_sufficient_statistics(
        self, stats: dict[str, Any], frames: np.ndarray, lattice: Any, posteriors: Any, *rest: Any
    ) -> None:
        super()._accumulate_sufficient_statistics(stats, frames, lattice, posteriors, *rest)
        stats["moments"] += self.mixtures.moments(frames, posteriors)

    def _do_mstep(self, stats: dict[str, Any]) -> None:
        stats["trans"][-1, -1] += 1e-9  # The last state may never have been held for two frames.
        super()._do_mstep(stats)
        self.mixtures = self.mixtures.refitted(stats["moments"])
        self.occupancy = stats["moments"][..., -1].sum(axis=1)


def fit_chain(
    examples: Sequence[np.ndarray], mixtures: Mixtures, stay: np.ndarray, iterations: int
) -> tuple[Mixtures, np.ndarray]:
    """Improve the mixtures, and each state's probability of staying, from where they are."""
    chain = _Chain(len(stay), n_iter=iterations, init_params="", params="t")
    chain.monitor_ = _FixedIterations(0, iterations, verbose=False)
    chain.startprob_ = np.eye(len(stay))[0]
    chain.transmat_ = np.diag([*stay[:-1], 1.0]) + np.diag(1 - stay[:-1], 1)
    chain.mixtures = mixtures
    chain.fit(np.concatenate(examples), [len(example) for example in examples])
    # Each example leaves each state once, which also gives the last state its way out.
    return chain.mixtures, np.clip(1 - len(examples) / chain.occupancy, 0.01, 0.9999)
