import threading
from dataclasses import replace

import numpy as np
import pytest
from driver import pause, picture_of, wait_until
from films import number_on, numbered_video
from PySide6.QtWidgets import QFileDialog
from support import bout, flat_recording, project_with

from stridemark.datasets.formats.video.reader import VideoReader
from stridemark.datasets.labels import Annotation
from stridemark.datasets.signals import Clock, Video


@pytest.fixture
def filmed(tmp_path):
    """A project whose r1 has two cameras, the second starting 1 s late; r2 has none, r3 one."""
    times = [
        numbered_video(tmp_path / "front.mp4", 300),
        numbered_video(tmp_path / "side.mp4", 200, "libx265", False) + 1,
    ]
    videos = (
        Video("front", tmp_path / "front.mp4"),
        Video("side", tmp_path / "side.mp4", Clock(((0, 1),))),
    )
    recordings = [
        replace(flat_recording(f"r{i}"), videos=videos[:n]) for i, n in ((1, 2), (2, 0), (3, 1))
    ]
    project_with(tmp_path / "p", *((r, Annotation(bout(), {})) for r in recordings)).close()
    return tmp_path / "p", times


def shown(ui, name):
    """The number on the picture that napari has sliced for display."""
    return number_on(picture_of(ui.viewer.layers[name])) if name in ui.viewer.layers else None


def wait_for_frame(ui, name, times):
    expected = np.searchsorted(times, ui.session.cursor + 1e-6, side="right") - 1
    wait_until(lambda: shown(ui, name) == expected, 20)
    return expected


def test_each_camera_shows_the_frame_that_covers_the_cursor(open_window, filmed):
    path, (front, side) = filmed
    ui = open_window(path)
    for time_s in np.random.default_rng(2).uniform(1.1, 8.9, 20):
        ui.click("task", time_s)
        assert wait_for_frame(ui, "front", front) == ui.viewer.dims.current_step[0]
        wait_for_frame(ui, "side", side)
    ui.viewer.layers["side"].visible = False
    drawn = ui.viewer.screenshot(canvas_only=True, flash=False)
    assert drawn[..., :3].max() > 200


def test_stepping_and_the_slider_move_the_cursor(open_window, filmed):
    path, (front, _) = filmed
    ui = open_window(path)
    wait_for_frame(ui, "front", front)
    ui.viewer.dims.set_current_step(0, 100)
    assert ui.session.cursor == pytest.approx(front[100])
    ui.keys(".", ".", ",", ",", ",")
    assert wait_for_frame(ui, "front", front) == 99


def test_playing_follows_the_wall_clock_and_loops(open_window, filmed, monkeypatch):
    ui, now = open_window(filmed[0]), [0.0]
    clock = type("Clock", (), {"monotonic": staticmethod(lambda: now[0])})
    monkeypatch.setattr("stridemark.annotator.viewer.video.playback.time", clock)

    def after(seconds, cursor):
        now[0] += seconds
        wait_until(lambda: ui.session.cursor == pytest.approx(cursor), 20)

    ui.keys(">", ">", ">", "Space")
    after(1, 4)
    ui.keys(*"<<<<<<")
    after(5, 4.5)
    assert wait_for_frame(ui, "front", filmed[1][0]) > 50
    ui.click("left.phase", 3.2)
    ui.keys("Shift+Space")
    after(5, 3.1)
    ui.keys("Space")
    assert not ui.bench.playback.playing


def test_a_stuck_decoder_does_not_block_editing(open_window, filmed, monkeypatch):
    release, frame = threading.Event(), VideoReader.frame
    monkeypatch.setattr(VideoReader, "frame", lambda *a: release.wait(60) and frame(*a))
    ui = open_window(filmed[0])
    ui.drag("left.phase", 3.4, 3.7)
    assert ui.labels("left.phase")[2].state == "manual" and shown(ui, "front") is None
    release.set()
    wait_for_frame(ui, "front", filmed[1][0])


def test_twenty_switches_of_recording(open_window, filmed):
    ui = open_window(filmed[0])
    for index, key in enumerate(["Ctrl+PgDown", "Ctrl+PgDown", "Ctrl+PgUp", "Ctrl+PgUp"] * 5):
        ui.keys(key)
        videos = ui.session.recording.videos
        if index % 3:
            wait_until(lambda videos=videos: len(ui.viewer.layers) == 5 + len(videos))
            pause(0.05)
        assert ui.window.centralWidget().isVisible() == bool(videos)
    assert ui.session.recording.name == "r1"
    assert wait_for_frame(ui, "front", filmed[1][0]) == 0


def test_a_moved_video_is_relinked(open_window, filmed, tmp_path, monkeypatch):
    moved = (tmp_path / "front.mp4").rename(tmp_path / "moved.mp4")
    ui = open_window(filmed[0], "r3")
    relink = ui.bench.timeline.buttons["relink"]
    wait_until(lambda: "is not there" in ui.message)
    assert relink.isVisible() and not ui.window.centralWidget().isVisible()
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(moved), ""))
    relink.click()
    wait_for_frame(ui, "front", filmed[1][0])
    assert not relink.isVisible() and ui.session.project.recording("r3").videos[0].path == moved


@pytest.mark.parametrize("recording", ["r1", "r2"])
def test_the_window_keeps_its_size_through_the_cycles_view(open_window, filmed, recording):
    ui = open_window(filmed[0], recording)
    size = ui.window.size()
    for _ in range(2):
        ui.keys("F2")
        wait_until(lambda: ui.bench.cycles.board)
        pause(0.3)
        assert ui.window.size() == size, ui.session.in_cycles
