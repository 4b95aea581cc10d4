"""The `kmeans` engine: the kinds of movement in a study, found without labels.

After the unsupervised annotation of Haladjian's Wearables Development Toolkit.
"""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.labels import Label, join_equal
from stridemark.datasets.progress import Progress
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.engine import Engine, Limb, Subjects, Suggestion
from stridemark.models.preprocessing.motion import Motion, is_on_a_leg
from stridemark.models.preprocessing.scaling import comparable_streams, read_comparable
from stridemark.models.preprocessing.windows import describe

TRACK = "cluster"
_RATE_HZ = 50.0
_NEIGHBOURS = 3
"""Each feature is the median over so many windows, since activities last."""
_Key = tuple[str, str]


@dataclass(frozen=True)
class _Windows:
    """One limb's windows. `change` is how much the features differ before and after each."""

    key: _Key
    title: str
    spans: list[Span]
    features: np.ndarray
    weights: np.ndarray
    change: np.ndarray

    @classmethod
    def of(cls, motion: Motion, size: int) -> "_Windows | None":
        """Those that have data and no reviewed activity; the last of a stretch takes its rest."""
        limb, grid, usable = motion.limb, motion.grid, motion.valid.copy()
        for span in [*limb.reviewed("activity"), *limb.reviewed(TRACK)]:
            usable[grid.frames(span)] = False
        times, tables, changes, on_a_leg = [], [], [], is_on_a_leg(limb)
        for first, last in (run for run in spans.runs(usable) if run[1] - run[0] >= size):
            starts = np.arange(0, last - first - size + 1, size)
            table, weights = describe(motion.values[first:last], starts, size, on_a_leg=on_a_leg)
            tables.append(ndimage.median_filter(table, (_NEIGHBOURS, 1), mode="nearest"))
            padded = np.pad(tables[-1] * weights, ((2, 2), (0, 0)), "edge")
            changes.append(np.linalg.norm(padded[4:] - padded[:-4], axis=1))
            edges = [grid.time(frame) for frame in [*(first + starts).tolist(), last]]
            times += list(pairwise(edges))
        if not times or not limb.unreviewed(TRACK):
            return None
        key = (limb.recording.name, limb.side)
        return cls(key, limb.title, times, np.vstack(tables), weights, np.concatenate(changes))


@dataclass(frozen=True)
class Clusters(Engine):
    """Cuts windows, clusters their features, and labels all of the time with its cluster.

    By default there are as many `clusters` as the schema has activities. With a `count`, only so
    many typical windows of each are labels, and the rest of its time is hinted at.
    """

    clusters: int = 0
    count: int = 0
    window_s: float = 1.5

    def streams_read(self, limb: Limb) -> list[Stream]:
        """An IMU, or else the first stream."""
        return comparable_streams(limb)

    def prepare(self, chosen: Subjects, everyone: Subjects, progress: Progress) -> Engine:
        """Cluster the unreviewed windows of all chosen subjects together."""
        size, wanted = max(2, round(self.window_s * _RATE_HZ)), self.clusters
        found: list[_Windows] = []
        for index, limbs in enumerate(chosen):
            progress.update("Describing windows", index, len(chosen))
            for motion in read_comparable(limbs, _RATE_HZ):
                wanted = wanted or len(motion.limb.schema.labels.get("activity", {}))
                found += filter(None, [_Windows.of(motion, size)])
        if not found:
            raise StridemarkError(
                f"kmeans found no unreviewed stretch of {self.window_s:g} s. Shorten the windows "
                "with --set window_s=1, or import recordings without labels."
            )
        width = Counter(len(each.weights) for each in found).most_common(1)[0][0]
        if others := [each.title for each in found if len(each.weights) != width]:
            progress.note(f"Not clustered, as their channels differ: {listing(others, 4)}.")
        found = [each for each in found if len(each.weights) == width]
        numbers, distances = _cluster(found, wanted)
        is_shown = np.full(len(numbers), not self.count)
        for members in (np.flatnonzero(numbers == number) for number in set(numbers.tolist())):
            is_shown[members[np.argsort(distances[members], kind="stable")[: self.count]]] = True
        windows: dict[_Key, list[tuple[Span, int, bool]]] = {each.key: [] for each in found}
        places = ((each.key, span) for each in found for span in each.spans)
        for (key, span), number, shown in zip(places, numbers.tolist(), is_shown, strict=True):
            windows[key].append((span, number, bool(shown)))
        return _Clustered(windows, joined=not self.count)


def _cluster(found: Sequence[_Windows], count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each window's cluster, counted from 1 for the largest, and how untypical of it it is.

    Steady windows count most, so that no cluster is spent on the changes between activities.
    """
    from sklearn.cluster import KMeans

    table = np.vstack([each.features for each in found]).astype(float)
    table *= found[0].weights / np.maximum(table.std(axis=0), 0.2)
    change = np.concatenate([each.change for each in found])
    steadiness = 1 / (1 + (change / (1.5 * np.median(change) + 1e-9)) ** 4) + 1e-6
    with warnings.catch_warnings():  # Flat signals give fewer distinct points than clusters.
        warnings.simplefilter("ignore")
        model = KMeans(min(max(count, 1), len(table)), n_init=8, random_state=0)
        labels = model.fit_predict(table, sample_weight=steadiness)
    by_size = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
    distances = np.linalg.norm(table - model.cluster_centers_[labels], axis=1)
    return 1 + by_size[labels], distances / steadiness


@dataclass(frozen=True)
class _Clustered(Engine):
    windows: dict[_Key, list[tuple[Span, int, bool]]]
    joined: bool

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        for limb in limbs:
            if (own := self.windows.get((limb.recording.name, limb.side))) is not None:
                track = limb.track(TRACK)
                labels, others = (
                    [
                        Label(track, *span, f"cluster {n}")
                        for span, n, shown in own
                        if shown == which
                    ]
                    for which in (True, False)
                )
                labels = join_equal(labels) if self.joined else labels
                yield Suggestion(limb, [track], labels, hints=join_equal(others))
