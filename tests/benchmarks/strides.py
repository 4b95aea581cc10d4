"""`strides`, against references and gaitmap."""

import pandas as pd
from support import DATA

from benchmarks.peers import run_with_gaitmap
from benchmarks.recordings import scratch
from benchmarks.tables import benchmark, table
from stridemark import pipeline


def strides_of(project, **options):
    pipeline.strides(project, out := scratch() / "strides.csv", **options)
    return pd.read_csv(out)


@benchmark
def stride_definitions():
    folder = DATA / "formats" / "gaitmap"
    events = folder / "stride_events_sample.csv"
    pipeline.import_data(
        project := scratch() / "p", folder / "imu_sample.csv", recording="r", rate_hz=204.8
    )
    pipeline.import_data(project, events, recording="r")
    ours = strides_of(project).sort_values("end_s")
    theirs = pd.DataFrame(run_with_gaitmap("gaitmap_times.py", events, "204.8"))
    both = pd.merge_asof(
        ours, theirs.sort_values("end_s"), on="end_s", by="side", direction="nearest"
    )
    rows = []
    for name in ("stride", "stance", "swing"):
        apart_ms = 1000 * (both[f"{name}_s"] - both[f"{name}_time"]).abs()
        counts = (apart_ms.count(), theirs[f"{name}_time"].count())
        rows.append([f"`{name}_s`", "{} of {}".format(*counts), f"{apart_ms.max():.2f} ms"])
    return table(["Figure", "Strides in both", "Largest difference"], rows)
