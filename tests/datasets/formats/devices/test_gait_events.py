import numpy as np
import pytest

from stridemark import pipeline
from stridemark.datasets.store.project_store import ProjectStore

EVENTS = [
    (side, name, round(first_s + 1.1 * stride, 2))
    for side, name, first_s in [
        ("Left", "Foot Strike", 1.0),
        ("Left", "Foot Off", 1.68),
        ("Right", "Foot Strike", 1.55),
        ("Right", "Foot Off", 2.23),
    ]
    for stride in range(6)
]


def imported_with(events, folder):
    lines = ["Events", "100", "Subject,Context,Name,Time (s),Description"]
    lines += [f"P,{side},{name},{time_s}," for side, name, time_s in events]
    lines += ["", "Trajectories", "100", ",,P:LHEE,,,", "Frame,Sub Frame,X,Y,Z", ",,mm,mm,mm"]
    lines += [f"{frame},0,{frame},1,{frame % 7}" for frame in range(1, 900)]
    (folder / "trial.csv").write_text("\n".join(lines) + "\n")
    notes = []
    progress = pipeline.Progress()
    progress.note = notes.append
    pipeline.import_data(folder / "p", folder / "trial.csv", progress=progress)
    with ProjectStore(folder / "p") as project:
        [name] = project.recordings()
        phases = project.labels(name, "left.phase")
        assert set(np.round([phase.duration_s for phase in phases], 2)) == {0.68, 0.42}
        return project.reviewed(name, "left.phase"), " ".join(notes)


@pytest.mark.parametrize(
    ("missing", "hole"),
    [((3.2, 3.88), (2.78, 4.3)), ((3.88, 4.3), (3.2, 4.98)), ((3.88,), (3.2, 4.3))],
)
def test_missing_events_leave_a_hole_that_is_named(tmp_path, missing, hole):
    reviewed, notes = imported_with([x for x in EVENTS if x[2] not in missing], tmp_path)
    assert reviewed == [(1.0, hole[0]), (hole[1], 7.18)]
    assert f"left {hole[0]:.2f} to {hole[1]:.2f} s" in notes


def test_events_that_are_given_twice_make_one_bout(tmp_path):
    again = [(side, name, round(time_s + 0.02, 2)) for side, name, time_s in EVENTS]
    reviewed, notes = imported_with(EVENTS + again, tmp_path)
    assert reviewed == [(1.0, 7.18)] and "24 of its gait events repeat another" in notes
