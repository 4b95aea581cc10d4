"""The first batch from motion capture."""

import ezc3d
import numpy as np
import pandas as pd
from support import DATA

from benchmarks.recordings import public, scratch
from benchmarks.tables import benchmark, percent, table
from stridemark import pipeline
from stridemark.datasets.formats.devices.events import is_contact
from stridemark.datasets.markers.names import FEET, foot_markers
from stridemark.datasets.store.project_store import ProjectStore

FILES = (
    "mocap/treadmill_events.c3d",
    "mocap/four_plates.c3d",
    "mocap/qualisys.c3d",
    "devices/c3d/FunctionalWalk.c3d",
    "devices/c3d/Gait.c3d",
)


def _first_batch(source):
    path = scratch() / "first"
    pipeline.import_data(path, source, labels=False)
    pipeline.next_batch(path, batch=100)
    return ProjectStore(path)


def _error_s(project, recording, side, time_s, *, of_a_contact):
    """From the nearest boundary that is not just where the trial begins or ends."""
    swings = [x for x in project.labels(recording, f"{side}.phase") if x.name == "swing"]
    if of_a_contact:
        times = [x.end_s for x in swings if x.end_confidence is not None]
    else:
        times = [x.start_s for x in swings if x.start_confidence is not None]
    return np.abs(np.subtract(times, time_s)).min()


def _length_errors_cm(project):
    ours = pipeline.stride_table(project, include_suggested=True).dropna(subset="length_m")
    pairs = pd.read_csv(DATA / "moissenet/strides.csv").merge(ours, on=["recording", "side"])
    pairs = pairs[(pairs["end_s_x"] - pairs["end_s_y"]).abs() < 0.15]
    return 100 * (pairs["length_m_x"] - pairs["length_m_y"]).abs()


@benchmark
def markers_against_plates():
    reference = public("moissenet")
    errors_s = {True: [], False: []}
    with _first_batch(DATA / "moissenet") as project:
        for name in reference.recordings():
            for stance in (x for x in reference.labels(name) if x.name == "stance"):
                side = stance.track.partition(".")[0]
                for lands, time_s in zip((True, False), stance.span, strict=True):
                    errors_s[lands].append(
                        _error_s(project, name, side, time_s, of_a_contact=lands)
                    )
        rows = []
        for tolerance_ms in (20, 50):
            effort = pipeline.score(project.path, reference.path, tolerance_ms=tolerance_ms)
            rows.append([f"Effort at {tolerance_ms} ms", percent(effort["effort"])])
        lengths_cm = _length_errors_cm(project)
    for lands, name in ((True, "Initial contacts"), (False, "Toe-offs")):
        errors_ms = 1000 * np.array(errors_s[lands])
        figures = f"{errors_ms.mean():.1f}; {np.median(errors_ms):.1f}; {errors_ms.max():.0f} ms"
        rows.append([f"{name}: mean, median and worst error", figures])
    rows.append([f"Length of {len(lengths_cm)} strides, mean error", f"{lengths_cm.mean():.1f} cm"])
    return table(["Measured", "Result"], rows)


def _foot_on_the_plate(file, recording, label):
    """The side whose heel or toe is nearest to the centre of pressure, in the label's middle."""
    plate_name = label.extra["plate"].partition(",")[0]
    [plate] = [stream for stream in recording.streams if stream.name == plate_name]
    middle_s = sum(label.span) / 2
    centres = file["data"]["platform"][int(plate_name.rpartition("_")[2]) - 1]["center_of_pressure"]
    centre = centres[:, plate.index_at(middle_s)]

    def distance(side):
        markers = foot_markers(recording.streams, side, {})
        frame = markers.stream.values[markers.stream.index_at(middle_s)]
        places = frame[[*markers.heel.columns, *markers.toe.columns]].reshape(2, 3)
        return np.linalg.norm(places.mean(axis=0) - centre)

    return min(FEET, key=distance)


@benchmark
def marker_files():
    rows = []
    for name in FILES:
        labelled = scratch() / "labelled"
        pipeline.import_data(labelled, DATA / name)
        with ProjectStore(labelled) as reference, _first_batch(DATA / name) as project:
            [recording] = project.recordings()
            errors_s = [
                _error_s(
                    project,
                    recording,
                    event.track.partition(".")[0],
                    event.start_s,
                    of_a_contact=is_contact(event.name),
                )
                for event in reference.labels(recording)
                if event.track.endswith(".gait_events")
            ]
            on_plates = [x for x in project.labels(recording) if x.track.endswith(".plate")]
            file = ezc3d.c3d(str(DATA / name), extract_forceplat_data=True)
            signals = project.recording(recording)
            of_one_foot = [x for x in on_plates if x.name != "shared"]
            wrong = sum(
                not x.track.startswith(_foot_on_the_plate(file, signals, x)) for x in of_one_foot
            )
        kinds = [x.name for x in on_plates]
        within = f"{sum(np.array(errors_s) <= 0.05)} of {len(errors_s)}" if errors_s else "has none"
        counts = "; ".join(str(kinds.count(kind)) for kind in ("clean", "partial", "shared"))
        rows.append([name.rpartition("/")[2], within, counts, f"{wrong} of {len(of_one_foot)}"])
    headings = ["File", "Events within 50 ms", "Stances: clean; partial; shared", "Wrong foot"]
    return table(headings, rows)
