import numpy as np
from driver import wait_until

from stridemark import pipeline
from stridemark.annotator.viewer.session import Session
from stridemark.datasets import Channel, Stream
from stridemark.datasets.store import backups
from stridemark.datasets.store.importing.recordings import list_recording
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.signals import streams
from stridemark.datasets.store.signals.growing_arrays import GrowingArrays


def test_the_window_keeps_up_with_a_recording_unless_one_looks_back(open_window, tmp_path):
    with ProjectStore.create(tmp_path / "p") as project:
        arrays = GrowingArrays(project.path / streams.SIGNALS)

        def record(seconds):
            times = (arrays.rows + np.arange(60 * seconds)) / 60
            arrays.append(times, np.sin(times)[:, None])
            stream = Stream(
                "left_foot", times, times, (Channel("gyr_y", "angular_velocity", "deg/s"),)
            )
            number = list_recording(project, "r", "s", "").id
            streams.put_recorded(
                project.database, number, stream, arrays.name, (0, arrays.rows / 60)
            )

        record(2)
        ui = open_window(project.path)
        record(28)
        wait_until(lambda: ui.session.view == (18, 30))
        assert len(ui.canvas.rows[-1].trace.stream.times) == 1800
        ui.keys("PgUp")
        looking = ui.session.view
        record(10)
        wait_until(lambda: ui.session.span == (0, 40))
        assert ui.session.view == looking
        ui.keys("End")
        record(5)
        wait_until(lambda: ui.session.view == (33, 45))


def test_the_window_backs_up_while_one_edits_and_on_closing(half_labelled, monkeypatch, qtbot):
    monkeypatch.setattr(backups, "EVERY_S", 0.05)
    session, made = Session(ProjectStore(half_labelled), "sim03-1"), backups.listed(half_labelled)
    qtbot.wait(200)
    assert backups.listed(half_labelled) == made
    session.editor.add("left.activity", 1, 2, "sit")
    wait_until(lambda: len(backups.listed(half_labelled)) == len(made) + 1)
    session.editor.add("left.activity", 3, 4, "sit")
    session.close()
    assert len(backups.listed(half_labelled)) == len(made) + 2


def test_the_window_follows_a_renaming_and_says_why_it_cannot_edit(ui):
    path, said = ui.session.project.path, []
    pipeline.rename_label(path, "swing", "sw")
    wait_until(lambda: "sw" in ui.session.state.columns("left.phase").names)
    ui.answer("Ctrl+Z", yes=True)
    assert "swing" in ui.session.state.columns("left.phase").names
    assert "swing" in ui.session.schema.choices("left.phase")
    file = path / "stridemark.toml"
    file.write_text(file.read_text().replace("\nwalk = ", "\ngait = "))
    ui.session.said.connect(lambda message, _: said.append(message))
    ui.keys("V")
    assert "Palette" in said[-1] and not ui.session.project.reviewed("sim01-1", "left.phase")
