"""Diagonal Gaussian mixtures: scoring frames, and re-estimating from weighted frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_VARIANCE_FLOOR = 1e-3
"""Of standardised features; a still foot's Gaussian would otherwise collapse."""
_NEGLIGIBLE = -60.0  # Keeps float32 exponentials out of the slow denormal range.


@dataclass(frozen=True, eq=False)
class Mixtures:
    """`weights[state, component]`; `means` and `variances` add a feature axis."""

    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    @classmethod
    def stacked(cls, parts: Sequence["Mixtures"]) -> "Mixtures":
        """The states of several mixtures, one after another."""
        weights = np.concatenate([part.weights for part in parts])
        means = np.concatenate([part.means for part in parts])
        variances = np.concatenate([part.variances for part in parts])
        return cls(weights, means, variances)

    def __getitem__(self, states: slice) -> "Mixtures":
        return Mixtures(self.weights[states], self.means[states], self.variances[states])

    @cached_property
    def _coefficients(self) -> np.ndarray:
        """Log densities are linear in (x², x, 1): `[component, term, state]`."""
        precision = 1 / self.variances
        spread = np.log(2 * np.pi * self.variances) + self.means**2 * precision
        constant = np.log(self.weights) - 0.5 * spread.sum(axis=2)
        terms = np.concatenate([-0.5 * precision, self.means * precision, constant[..., None]], 2)
        return np.ascontiguousarray(terms.transpose(1, 2, 0), dtype=np.float32)

    def _relative_densities(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`[component, frame, state]` over the best component's density, and that one's log."""
        densities = terms @ self._coefficients
        best = densities.max(axis=0)
        densities -= best
        np.maximum(densities, _NEGLIGIBLE, out=densities)
        return np.exp(densities, out=densities), best

    def log_likelihood(self, features: np.ndarray) -> np.ndarray:
        """`[frame, state]`, as float32 matrix products."""
        densities, best = self._relative_densities(_terms(features))
        return best + np.log(densities.sum(axis=0))

    def moments(self, features: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
        """Sums of (x², x, 1) for each component, from each frame's probability of each state."""
        terms = _terms(features)
        densities, _ = self._relative_densities(terms)
        return (densities * (posteriors / densities.sum(axis=0))).transpose(2, 0, 1) @ terms

    def refitted(self, moments: np.ndarray) -> "Mixtures":
        """The mixtures that fit summed moments best. A starved component stays where it was."""
        squares, totals, counts = np.split(moments, np.array([1, 2]) * self.means.shape[2], axis=2)
        fed = counts >= 2
        means = np.where(fed, totals / np.maximum(counts, 2), self.means)
        variances = np.where(fed, squares / np.maximum(counts, 2) - means**2, self.variances)
        weights = counts[..., 0] + 0.5
        weights /= weights.sum(axis=1, keepdims=True)
        return Mixtures(weights, means, np.maximum(variances, _VARIANCE_FLOOR))


def _terms(features: np.ndarray) -> np.ndarray:
    """`[frame, term]`: (x², x, 1) of each frame's features x."""
    values = features.astype(np.float32)
    return np.hstack([values * values, values, np.ones((len(values), 1), np.float32)])


def linear_start(
    examples: Sequence[np.ndarray], states: int, components: int
) -> tuple[Mixtures, np.ndarray]:
    """Share each example evenly among the states, and cluster each state's frames."""
    from sklearn.cluster import kmeans_plusplus

    parts = []
    for state in range(states):
        frames = np.concatenate([np.array_split(example, states)[state] for example in examples])
        frames = np.resize(frames, (max(len(frames), components), frames.shape[1]))
        centres = kmeans_plusplus(frames, components, random_state=0)[0]
        variance = np.maximum(frames.var(axis=0), _VARIANCE_FLOOR)
        weights = np.full((1, components), 1 / components)
        parts.append(Mixtures(weights, centres[None], np.tile(variance, (1, components, 1))))
    frames_a_state = np.mean([len(example) for example in examples]) / states
    stay = np.clip(1 - 1 / frames_a_state, 0.1, 0.999)
    return Mixtures.stacked(parts), np.full(states, stay)
