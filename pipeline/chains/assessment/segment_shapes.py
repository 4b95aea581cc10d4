"""A project's segments stretched to one length, to be looked at class by class."""

from dataclasses import dataclass

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.progress import Progress
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.chains.graph import Chain
from stridemark.pipeline.chains.running import run_nodes
from stridemark.pipeline.chains.samples import Selection, contexts, in_tasks, is_known, problem_of
from stridemark.pipeline.chains.values import Segments

POINTS = 100
_MOST_SEGMENTS = 40_000


@dataclass(frozen=True, eq=False)
class Shapes:
    """`values[segment, channel, point]`; `places` holds each one's recording, track and span."""

    values: np.ndarray
    channels: tuple[str, ...]
    classes: np.ndarray
    places: list[tuple[str, str, tuple[float, float]]]


def chain_of_labels(track: str) -> Chain:
    """The chain that cuts a segment for each label of a track, in the signals' own units."""
    chain = Chain(f"the labels of {track}", track)
    chain.add("source", channels=["*"], si_units=False)
    chain.add("magnitude", keep=True)
    chain.add("label_segments")
    return chain


def _stretched(segments: Segments, rows: np.ndarray) -> np.ndarray:
    """Some segments as `[segment, channel, point]`, interpolated at evenly spaced points."""
    first, last = segments.bounds[rows].T
    positions = np.linspace(first, last - 1, POINTS, axis=1)
    below = segments.signal.values[positions.astype(int)]
    above = segments.signal.values[np.ceil(positions).astype(int)]
    fraction = (positions % 1)[..., None]
    stretched = below + fraction * (above - below)
    return stretched.swapaxes(1, 2).astype(np.float32)


def shapes_of(project: ProjectStore, selection: Selection, progress: Progress) -> Shapes:
    """The labelled segments of the chain's last segmentation; beyond 40,000, an even sample."""
    chain = selection.chain
    last = chain.last(Segments)
    if last is None:
        raise StridemarkError(f"{chain.name} cuts no segments. Add a node such as sliding_window.")
    needed = [name for name in chain.nodes if last in chain.downstream([name])]
    values = []
    classes = []
    places = []
    channels = ()
    for index, name in enumerate(selection.recordings):
        progress.update("Cutting segments", index, len(selection.recordings))
        sides = [
            side for side in contexts(project, selection, name) if not problem_of(chain, side.limb)
        ]
        for context in sides:
            segments = run_nodes(chain, needed, {}, context)[last]
            cases = segments.cases
            channels = segments.signal.names
            wanted = is_known(cases.truth) & in_tasks(selection, context, cases.spans.mean(axis=1))
            skipped = wanted.sum() * len(selection.recordings) * len(sides) // _MOST_SEGMENTS
            rows = np.flatnonzero(wanted)[:: 1 + skipped]
            values.append(_stretched(segments, rows))
            classes.append(cases.truth[rows])
            track = context.track_name()
            places += [(name, track, (start, end)) for start, end in cases.spans[rows].tolist()]
    if not places:
        raise StridemarkError(
            f"There are no labelled segments in {chain.name}. Review some labels."
        )
    return Shapes(np.concatenate(values), channels, np.concatenate(classes), places)


def oddest(curves: np.ndarray, count: int) -> np.ndarray:
    """The rows that lie furthest from the median curve, the furthest first."""
    distances = np.square(curves - np.median(curves, axis=0)).sum(axis=1)
    return np.argsort(-distances)[:count]
