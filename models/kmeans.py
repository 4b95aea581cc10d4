"""The `kmeans` engine: typical examples of each kind of movement, found without labels.

After the unsupervised annotation of Haladjian's Wearables Development Toolkit.
"""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import Label
from stridemark.datasets.progress import Progress
from stridemark.datasets.spans import Span
from stridemark.models.engine import Engine, Limb, Subjects, Suggestion
from stridemark.models.preprocessing.motion import Motion
from stridemark.models.preprocessing.scaling import read_comparable

TRACK = "cluster"
_RATE_HZ = 50.0
_Key = tuple[str, str]


def _windows(motion: Motion, size: int) -> np.ndarray:
    """The first frame of each window that has data and no reviewed activity."""
    usable = motion.valid.copy()
    for span in [*motion.limb.reviewed("activity"), *motion.limb.reviewed(TRACK)]:
        usable[motion.grid.frames(span)] = False
    return np.array(
        [s for first, last in spans.runs(usable) for s in range(first, last - size + 1, size)],
        dtype=int,
    )


def _describe(windows: np.ndarray) -> np.ndarray:
    """Level, spread, extremes and roughness of each channel of `[window, frame, channel]`."""
    mean = windows.mean(axis=1)
    spreads = [windows.std(axis=1), np.abs(np.diff(windows, axis=1)).mean(axis=1)]
    return np.hstack(
        [mean, windows.min(axis=1), windows.max(axis=1), *(np.log(s + 0.01) for s in spreads)]
    )


@dataclass(frozen=True)
class Clusters(Engine):
    """Cuts windows, clusters their features, and offers the `count` nearest to each centre.

    By default there are as many `clusters` as the schema has activities.
    """

    clusters: int = 0
    count: int = 10
    window_s: float = 1.5

    def prepare(self, chosen: Subjects, everyone: Subjects, progress: Progress) -> Engine:
        """Cluster the unreviewed windows of all chosen subjects together."""
        from sklearn.cluster import KMeans
        from sklearn.preprocessing import scale

        size, wanted = max(2, round(self.window_s * _RATE_HZ)), self.clusters
        found: list[tuple[_Key, list[Span], np.ndarray]] = []
        for index, limbs in enumerate(chosen):
            progress.update("Describing windows", index, len(chosen))
            for motion in read_comparable(limbs, _RATE_HZ):
                limb, starts = motion.limb, _windows(motion, size)
                wanted = wanted or len(limb.schema.labels.get("activity", {}))
                if limb.unreviewed(TRACK) and len(starts):
                    times = [
                        (motion.grid.time(s), motion.grid.time(s + size)) for s in starts.tolist()
                    ]
                    features = _describe(motion.values[starts[:, None] + np.arange(size)])
                    found.append(((limb.recording.name, limb.side), times, features))
        if not found:
            raise StridemarkError(
                f"kmeans found no unreviewed stretch of {self.window_s:g} s. Shorten the windows "
                "with --set window_s=1, or import recordings without labels."
            )
        width = Counter(features.shape[1] for _, _, features in found).most_common(1)[0][0]
        found = [entry for entry in found if entry[2].shape[1] == width]
        places = [(key, span) for key, times, _ in found for span in times]
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore"
            )  # Flat signals give fewer distinct points than clusters.
            table = scale(np.concatenate([features for _, _, features in found]))
            model = KMeans(min(max(wanted, 1), len(table)), n_init=4, random_state=0).fit(table)
        distances = np.linalg.norm(table - model.cluster_centers_[model.labels_], axis=1)
        offered: dict[_Key, list[tuple[Span, str]]] = {key: [] for key, _, _ in found}
        for number, (cluster, _) in enumerate(Counter(model.labels_.tolist()).most_common(), 1):
            members = np.flatnonzero(model.labels_ == cluster)
            for i in members[np.argsort(distances[members], kind="stable")[: self.count]]:
                offered[places[i][0]].append((places[i][1], f"cluster {number}"))
        return _Offered(offered)


@dataclass(frozen=True)
class _Offered(Engine):
    offered: dict[_Key, list[tuple[Span, str]]]

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        for limb in limbs:
            if (own := self.offered.get((limb.recording.name, limb.side))) is not None:
                track = limb.track(TRACK)
                yield Suggestion(
                    limb, [track], [Label(track, *span, name) for span, name in sorted(own)]
                )
