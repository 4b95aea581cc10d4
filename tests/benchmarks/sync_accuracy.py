"""Sync on real signals."""

from dataclasses import replace

import numpy as np
from support import DATA

from benchmarks.recordings import public, scratch
from benchmarks.tables import benchmark, table
from stridemark import pipeline
from stridemark.datasets.sync import methods


def distorted(stream, random, ratio):
    """Every other sample with noise, 5 % lost, with a lag, a ratio and 200 ppm of drift."""
    keep = np.arange(100, len(stream.times) - 50, 2)
    keep = keep[random.random(len(keep)) > 0.05]
    true = stream.times[keep]
    values = stream.values[keep] + random.normal(0, 0.1, (len(keep), 6)) * stream.values.std(axis=0)
    return replace(
        stream, timestamps=true * ratio * 1.0002 + random.uniform(-50, 50), values=values
    ), true


def outcomes(cases):
    errors, declined = [], 0
    for moving, true, reference in cases:
        try:
            errors.append(
                np.abs(
                    methods.by_correlation(moving, reference).clock.to_recording(moving.timestamps)
                    - true
                ).max()
            )
        except methods.Ambiguous:
            declined += 1
    return len(errors) + declined, declined, np.array(errors)


def steady_walking(project):
    """Eight seconds from the middle of a treadmill recording, against a later minute of it."""
    for name in project.recordings():
        [stream] = project.recording(name).streams
        short, long = (
            slice(stream.index_at(a), stream.index_at(b)) for a, b in ((60, 68), (90, 150))
        )
        moving, reference = (
            replace(stream, timestamps=stream.timestamps[p], values=stream.values[p])
            for p in (short, long)
        )
        if len(moving.times) > 1000:
            yield moving, moving.times, reference


@benchmark
def syncing():
    random, rows = np.random.default_rng(0), []
    for study in ("voisard", "truong", "hugadb"):
        streams = [
            public(study).recording(name).streams[0]
            for name in public(study).recordings()[3::4][:8]
        ]
        ratios = (1, 1.4, 2.0, 3.3) * 2
        count, declined, errors = outcomes(
            (*distorted(s, random, r), s) for s, r in zip(streams, ratios, strict=True)
        )
        rows.append(
            [
                f"{study}, {count} recordings",
                f"worst error {1000 * errors.max():.1f} ms; {declined} declined",
            ]
        )
    count, declined, _ = outcomes(steady_walking(public("sanchez")))
    rows.append(
        [
            f"sanchez, {count} stretches of steady walking with no true match",
            f"{declined} declined",
        ]
    )
    path, folder = scratch() / "p", DATA / "formats" / "video"
    pipeline.import_data(
        path,
        [folder / n for n in ("LF.csv.gz", "camera_imu.csv.gz", "imu_sync.mp4")],
        recording="r",
    )
    for stream in ("imu_sync", "camera_imu"):
        [found] = pipeline.sync(path, stream, to="LF")["synced"]
        rows.append(
            [
                f"sevivi, {stream} to LF",
                f"{found['offset_s']:.3f} s, confidence {found['confidence']:.2f}",
            ]
        )
    return table(["Work", "Measured"], rows)
