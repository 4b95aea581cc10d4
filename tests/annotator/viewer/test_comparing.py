from support import bout, flat_recording, plain, project_with

from stridemark import pipeline
from stridemark.datasets import Editor
from stridemark.datasets.labels import Annotation
from stridemark.datasets.store import backups
from stridemark.datasets.store.project_store import ProjectStore


def test_disagreements_are_stepped_through_and_one_is_taken(open_window, tmp_path):
    truth = Annotation(
        bout(state="imported"), {"left.activity": [(0, 20)], "left.phase": [(0, 20)]}
    )
    project_with(tmp_path / "p", (flat_recording(), truth)).close()
    pipeline.split(tmp_path / "p", tmp_path / "theirs")
    with ProjectStore(tmp_path / "theirs") as theirs:
        for time_s in (3.4, 5.4):
            Editor(theirs, "r1").move_boundary("left.phase", time_s, time_s + 0.2)
    ui = open_window(tmp_path / "p")
    ui.bench.runs.compare(tmp_path / "theirs")
    ui.wait_for_jobs()
    assert "Case 1 of 2" in ui.message and "ours is stance, theirs swing" in ui.message
    assert sum(row.compared for row in ui.canvas.rows) == 2
    ui.keys("K", "T")
    assert plain(ui.labels("left.phase"))[2:8:2] == [
        (3, 3.4, "swing"),
        (4, 4.4, "swing"),
        (5, 5.6, "swing"),
    ]
    before = len(backups.listed(tmp_path / "p"))
    ui.bench.close()
    assert len(backups.listed(tmp_path / "p")) == before + 1
