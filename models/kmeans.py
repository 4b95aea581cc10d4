"""The `kmeans` engine: the kinds of movement in a study, found without labels.

After the unsupervised annotation of Haladjian's Wearables Development Toolkit.
"""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.labels import Label, join_equal
from stridemark.datasets.progress import Progress
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.engine import Engine, Limb, Place, Subjects, Suggestion
from stridemark.models.preprocessing.motion import Motion, is_on_a_leg
from stridemark.models.preprocessing.scaling import comparable_streams, read_comparable
from stridemark.models.preprocessing.windows import describe

TRACK = "cluster"
_RATE_HZ = 50.0
_NEIGHBOURS = 3
"""Each feature is the median over so many windows, since activities last."""
_LEAST_SPREAD = 0.2
"""A feature that varies less than this is not magnified when the features are scaled."""
_UNSTEADY_CHANGE = 1.5
"""A window whose change is so many times the median one counts half."""


class _ClusteredWindow(NamedTuple):
    span: Span
    cluster: int
    is_shown: bool


def _change_across(features: np.ndarray) -> np.ndarray:
    """For each window, the distance between the second window before it and the second after."""
    padded = np.pad(features, ((2, 2), (0, 0)), "edge")
    return np.linalg.norm(padded[4:] - padded[:-4], axis=1)


@dataclass(frozen=True)
class _Windows:
    """One limb's windows. `change` is how much the features differ before and after each."""

    place: Place
    title: str
    spans: list[Span]
    features: np.ndarray
    weights: np.ndarray
    change: np.ndarray

    @classmethod
    def of(cls, motion: Motion, size: int) -> "_Windows | None":
        """Cut the time with data and no reviewed activity. A stretch's last window is longer."""
        limb, grid = motion.limb, motion.grid
        usable = motion.valid.copy()
        for span in [*limb.reviewed("activity"), *limb.reviewed(TRACK)]:
            usable[grid.frames(span)] = False
        on_a_leg = is_on_a_leg(limb)
        times, tables, changes = [], [], []
        for first, last in spans.runs(usable):
            if last - first < size:
                continue
            starts = np.arange(0, last - first - size + 1, size)
            table, weights = describe(motion.values[first:last], starts, size, on_a_leg=on_a_leg)
            table = ndimage.median_filter(table, (_NEIGHBOURS, 1), mode="nearest")
            tables.append(table)
            changes.append(_change_across(table * weights))
            edges = [grid.time(frame) for frame in [*(first + starts).tolist(), last]]
            times += list(pairwise(edges))
        if not times or not limb.unreviewed(TRACK):
            return None
        features = np.vstack(tables)
        return cls(limb.place, limb.title, times, features, weights, np.concatenate(changes))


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
        size = max(2, round(self.window_s * _RATE_HZ))
        clusters = self.clusters
        described: list[_Windows] = []
        for index, limbs in enumerate(chosen):
            progress.update("Describing windows", index, len(chosen))
            for motion in read_comparable(limbs, _RATE_HZ):
                clusters = clusters or len(motion.limb.schema.labels.get("activity", {}))
                if windows := _Windows.of(motion, size):
                    described.append(windows)
        if not described:
            raise StridemarkError(
                f"kmeans found no unreviewed stretch of {self.window_s:g} s. Shorten the windows "
                "with --set window_s=1, or import recordings without labels."
            )
        described = _with_the_usual_channels(described, progress)
        numbers, distances = _cluster(described, clusters)
        is_shown = self._shown(numbers, distances)
        by_place: dict[Place, list[_ClusteredWindow]] = {windows.place: [] for windows in described}
        places = ((windows.place, span) for windows in described for span in windows.spans)
        for (place, span), number, shown in zip(places, numbers.tolist(), is_shown, strict=True):
            by_place[place].append(_ClusteredWindow(span, number, bool(shown)))
        return _Clustered(by_place, joined=not self.count)

    def _shown(self, numbers: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Which windows become labels: all, or the `count` most typical of each cluster."""
        if not self.count:
            return np.ones(len(numbers), dtype=bool)
        is_shown = np.zeros(len(numbers), dtype=bool)
        for number in np.unique(numbers):
            members = np.flatnonzero(numbers == number)
            typical_first = members[np.argsort(distances[members], kind="stable")]
            is_shown[typical_first[: self.count]] = True
        return is_shown


def _with_the_usual_channels(described: list[_Windows], progress: Progress) -> list[_Windows]:
    """The limbs that have the commonest number of features. The person is told of the rest."""
    widths = Counter(len(windows.weights) for windows in described)
    [(width, _)] = widths.most_common(1)
    if unfit := [windows.title for windows in described if len(windows.weights) != width]:
        progress.note(f"Not clustered, as their channels differ: {listing(unfit, 4)}.")
    return [windows for windows in described if len(windows.weights) == width]


def _cluster(described: Sequence[_Windows], count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each window's cluster, counted from 1 for the largest, and how untypical of it it is.

    Steady windows count most, so that no cluster is spent on the changes between activities.
    """
    from sklearn.cluster import KMeans

    table = np.vstack([windows.features for windows in described]).astype(float)
    table *= described[0].weights / np.maximum(table.std(axis=0), _LEAST_SPREAD)
    change = np.concatenate([windows.change for windows in described])
    relative_change = change / (_UNSTEADY_CHANGE * np.median(change) + 1e-9)
    steadiness = 1 / (1 + relative_change**4) + 1e-6
    with warnings.catch_warnings():  # Flat signals give fewer distinct points than clusters.
        warnings.simplefilter("ignore")
        model = KMeans(min(max(count, 1), len(table)), n_init=8, random_state=0)
        labels = model.fit_predict(table, sample_weight=steadiness)
    by_size = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
    distances = np.linalg.norm(table - model.cluster_centers_[labels], axis=1)
    return 1 + by_size[labels], distances / steadiness


@dataclass(frozen=True)
class _Clustered(Engine):
    """The result of a clustering, handed out limb by limb."""

    windows: dict[Place, list[_ClusteredWindow]]
    joined: bool

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        for limb in limbs:
            if limb.place not in self.windows:
                continue
            track = limb.track(TRACK)
            labels, hints = [], []
            for window in self.windows[limb.place]:
                label = Label(track, *window.span, f"cluster {window.cluster}")
                if window.is_shown:
                    labels.append(label)
                else:
                    hints.append(label)
            if self.joined:
                labels = join_equal(labels)
            yield Suggestion(limb, [track], labels, hints=join_equal(hints))
