"""The public recordings, as the benchmarks need them."""

import atexit
import shutil
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from support import DATA, WALK, labels_by, limbs

from stridemark import pipeline
from stridemark.datasets import Channel, Recording, Stream, spans
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.edges.engine import PressureEdges


def scratch():
    folder = Path(tempfile.mkdtemp(prefix="stridemark-bench-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@cache
def public(name):
    """A public study, imported with its labels."""
    path = scratch() / name
    pipeline.import_data(path, DATA / name)
    return ProjectStore(path)


def moticon_errors(file="text_export.txt"):
    """How much later than the vendor's our nearest toe-offs and initial contacts are, in seconds.

    The export marks initial contacts as events. For toe-offs it has only its centre of pressure,
    which it gives while it takes the foot to be loaded.
    """
    path = DATA / "formats" / "moticon" / file
    head = sum(line.startswith("#") for line in path.read_text("utf-8").splitlines()[:12])
    table, errors = pd.read_csv(path, sep="\t", skiprows=head - 1, index_col=False), ([], [])
    for side in ("left", "right"):
        columns = [name for name in table if name.startswith(f"{side} pressure")]
        own = table.dropna(subset=columns)
        times, channels = own["# time"].to_numpy(), [Channel(c, "pressure", "") for c in columns]
        stream = Stream(f"{side}_insole", times, own[columns].to_numpy(), tuple(channels))
        labels = labels_by(PressureEdges(), limbs(Recording("export", "one", "walking", (stream,))))
        ours = np.array([label.span for label in labels if label.name == "swing"]).T
        unloaded = spans.runs(own.filter(like=f"{side} center").eq(0).all(axis=1).to_numpy())
        lifts = [times[a] for a, b in unloaded if a and 0.2 < times[b - 1] - times[a] < 1.5]
        events = own.get(f"{side.title()} Events[]", np.zeros(len(times)))
        for found, mine, theirs in zip(errors, ours, (lifts, times[events == 1]), strict=True):
            found += [mine[np.abs(mine - time_s).argmin()] - time_s for time_s in theirs]
    return tuple(map(np.array, errors))


def long_recording(hours, feet=2):
    """A simulated walk at 200 Hz, repeated."""
    recording, _ = simulate_subject(1, protocol=WALK[1:2] * 4)
    count = round(hours * 3600 * 200)
    streams = [
        replace(s, timestamps=np.arange(count) / 200, values=np.resize(s.values, (count, 6)))
        for s in recording.streams[:feet]
    ]
    return replace(recording, streams=tuple(streams))
