"""Sparse, compiled Viterbi decoding whose memory does not grow with the recording."""

from collections.abc import Iterable
from dataclasses import dataclass

import numba
import numpy as np


@dataclass(frozen=True, eq=False)
class Graph:
    """Transitions listed by the state that they lead to.

    Those into state `s` are `first[s]:first[s + 1]` of `sources` and `log_probs`. State `s` is
    scored by column `emissions[s]`, which several states may share. The indices are unsigned,
    which spares Numba a check on each.
    """

    first: np.ndarray
    sources: np.ndarray
    log_probs: np.ndarray
    log_start: np.ndarray
    emissions: np.ndarray

    @classmethod
    def from_matrix(
        cls, transitions: np.ndarray, start: np.ndarray, emissions: np.ndarray | None = None
    ) -> "Graph":
        """Keep the non-zero entries of `transitions[from, to]`."""
        targets, sources = np.nonzero(transitions.T)
        with np.errstate(divide="ignore"):
            log_start = np.log(start)
        return cls(
            np.searchsorted(targets, np.arange(len(start) + 1)).astype(np.uint32),
            sources.astype(np.uint32),
            np.log(transitions[sources, targets]),
            log_start,
            (np.arange(len(start)) if emissions is None else emissions).astype(np.uint32),
        )


@numba.njit(cache=True, nogil=True)
def _advance(
    scores: np.ndarray,
    block: np.ndarray,
    first: np.ndarray,
    sources: np.ndarray,
    log_probs: np.ndarray,
    emissions: np.ndarray,
    starting: bool,
) -> np.ndarray:
    """Carry `scores` over a block of frames; return the best source of each state and frame."""
    back = np.zeros((len(block), len(scores)), dtype=np.uint16)
    previous = np.empty_like(scores)
    for frame in range(len(block)):
        for state in range(len(scores)):
            previous[state] = scores[state]
        for state in range(len(scores)):
            best, source = -np.inf, state
            if starting and frame == 0:
                best = previous[state]
            else:
                for edge in range(first[state], first[state + 1]):
                    score = previous[sources[edge]] + log_probs[edge]
                    if score > best:
                        best, source = score, sources[edge]
            scores[state] = best + block[frame, emissions[state]]
            back[frame, state] = source
    return back


@numba.njit(cache=True, nogil=True)
def _trace(back: np.ndarray, state: int) -> tuple[np.ndarray, int]:
    path = np.empty(len(back), dtype=np.uint16)
    for frame in range(len(back) - 1, -1, -1):
        path[frame] = state
        state = back[frame, state]
    return path, state


@numba.njit(cache=True, nogil=True)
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

    for index, block in enumerate(blocks):
        transitions = (graph.first, graph.sources, graph.log_probs, graph.emissions)
        back = _advance(scores, block, *transitions, index == 0)
        alive = np.flatnonzero(np.isfinite(scores))
        if pending and len(alive) and (ancestor := _common_ancestor(back, alive)) >= 0:
            settle(ancestor)
        pending.append(back)
    settle(int(scores.argmax()))
    return np.concatenate(done) if done else np.empty(0, dtype=np.uint16)
