"""Sparse, compiled Viterbi decoding whose memory does not grow with the recording."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stridemark.models.compiling import compiled


@dataclass(frozen=True, eq=False)
class Graph:
    """Transitions as log probabilities, by the state that they lead to.

    Most states are reached only by `staying` in them or by `stepping` on from the one before. The
    other transitions are listed as `sources`, `targets` and `jumping`. State `s` is scored by
    column `emissions[s]`, which several states may share. The indices are unsigned, which spares
    Numba a check on each.
    """

    staying: np.ndarray
    stepping: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    jumping: np.ndarray
    log_start: np.ndarray
    emissions: np.ndarray

    @classmethod
    def from_matrix(
        cls, transitions: np.ndarray, start: np.ndarray, emissions: np.ndarray | None = None
    ) -> "Graph":
        """Keep the non-zero entries of `transitions[from, to]`."""
        targets, sources = np.nonzero(transitions.T)
        is_a_jump = (targets != sources) & (targets != sources + 1)
        targets = targets[is_a_jump]
        sources = sources[is_a_jump]
        if emissions is None:
            emissions = np.arange(len(start))
        with np.errstate(divide="ignore"):
            return cls(
                staying=np.log(np.diag(transitions)),
                stepping=np.log(np.r_[0, np.diag(transitions, 1)]),
                sources=sources.astype(np.uint32),
                targets=targets.astype(np.uint32),
                jumping=np.log(transitions[sources, targets]),
                log_start=np.log(start),
                emissions=emissions.astype(np.uint32),
            )


@compiled
def _advance(
    scores: np.ndarray,
    block: np.ndarray,
    staying: np.ndarray,
    stepping: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    jumping: np.ndarray,
    emissions: np.ndarray,
    starting: bool,
) -> np.ndarray:
    """Carry `scores` over a block of frames; return the best source of each state and frame.

    Staying and stepping are a loop of their own with no look-ups, so it runs several at once.
    """
    count = len(scores)
    back = np.empty((len(block), count), dtype=np.uint16)
    padded = np.full(count + 1, -np.inf)
    previous = padded[1:]
    previous[:] = scores
    for frame in range(len(block)):
        best_source = back[frame]
        for state in range(count):
            stayed = padded[state + 1] + staying[state]
            stepped = padded[state] + stepping[state]
            scores[state] = max(stayed, stepped)
            best_source[state] = state - (stepped > stayed)  # No branch, for the same reason.
        for jump in range(len(jumping)):
            jumped = previous[sources[jump]] + jumping[jump]
            if jumped > scores[targets[jump]]:
                scores[targets[jump]] = jumped
                best_source[targets[jump]] = sources[jump]
        if starting and frame == 0:
            scores[:] = previous
        for state in range(count):
            previous[state] = scores[state] + block[frame, emissions[state]]
    scores[:] = previous
    return back


@compiled
def _trace(back: np.ndarray, state: int) -> tuple[np.ndarray, int]:
    """The path through a block that ends in a state, and the state before that block."""
    path = np.empty(len(back), dtype=np.uint16)
    for frame in range(len(back) - 1, -1, -1):
        path[frame] = state
        state = back[frame, state]
    return path, state


@compiled
def _common_ancestor(back: np.ndarray, alive: np.ndarray) -> int:
    """The state before this block that all live paths pass through, or -1 if they differ."""
    states = alive.copy()
    for frame in range(len(back) - 1, -1, -1):
        for index in range(len(states)):
            states[index] = back[frame, states[index]]
        if len(states) > 1 and (states == states[0]).all():
            states = states[:1]
    return states[0] if (states == states[0]).all() else -1


def viterbi(graph: Graph, blocks: Iterable[np.ndarray]) -> np.ndarray:
    """The most likely state at each frame, from blocks of log-likelihoods `[frame, column]`.

    Once all live paths agree on their past, that past is final and its tables are dropped, so
    the result is exact.
    """
    scores = graph.log_start.astype(float)
    done: list[np.ndarray] = []
    pending: list[np.ndarray] = []

    def settle(state: int) -> None:
        paths = []
        while pending:
            path, state = _trace(pending.pop(), state)
            paths.append(path)
        done.extend(reversed(paths))

    transitions = (graph.staying, graph.stepping, graph.sources, graph.targets, graph.jumping)
    for index, block in enumerate(blocks):
        back = _advance(scores, block, *transitions, graph.emissions, index == 0)
        alive = np.flatnonzero(np.isfinite(scores))
        if pending and len(alive):
            ancestor = _common_ancestor(back, alive)
            if ancestor >= 0:
                settle(ancestor)
        pending.append(back)
    settle(int(scores.argmax()))
    return np.concatenate(done) if done else np.empty(0, dtype=np.uint16)
