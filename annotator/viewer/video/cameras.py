"""A recording's videos as napari Image layers, decoded in the background."""

import threading
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, Signal

from stridemark.annotator.viewer.napari_window import remove_layers, show_over_the_video
from stridemark.annotator.viewer.session import Session
from stridemark.datasets import StridemarkError
from stridemark.datasets.errors import listing
from stridemark.datasets.formats.video.reader import VideoReader
from stridemark.datasets.signals import Video
from stridemark.datasets.store.signals import streams

_HEIGHT = 720
"""Cameras are scaled to this height in napari's world, and stand side by side."""
_GAP = 12


class Camera(QObject):
    """One video and its thread. Only the latest request is served, so playback drops frames."""

    ready = Signal(object, object)
    failed = Signal(object, str)

    def __init__(self, video: Video) -> None:
        super().__init__()
        self.video = video
        self.reader: VideoReader | None = None
        self.layer: Any = None
        self.pixels = np.empty((0, 0, 3), dtype=np.uint8)
        self.index: int | None = None
        self.broken = False
        self._wanted: float | None = None
        self._closed = False
        self._wake = threading.Condition()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def request(self, time_s: float) -> None:
        """Ask for the frame at a time on the recording's clock."""
        with self._wake:
            self._wanted = float(self.video.clock.to_own(np.array([time_s]))[0])
            self._wake.notify()
        if self._thread.ident is None:
            self._thread.start()

    def close(self, *, wait: bool) -> None:
        """End the thread."""
        with self._wake:
            self._closed = True
            self._wake.notify()
        if wait and self._thread.ident is not None:
            self._thread.join(5)

    def frame_times(self) -> np.ndarray:
        """Each frame's start on the recording's clock."""
        video_times = self.reader.times if self.reader else np.empty(0)
        return self.video.clock.to_recording(video_times)

    def _serve(self) -> None:
        try:
            reader = VideoReader(self.video.path)
            blank = np.zeros_like(reader.frame(0))
        except StridemarkError as error:
            self.failed.emit(self, str(error))
            return
        self.reader = reader
        served: int | None = -1
        while (wanted := self._take()) is not None:
            index = reader.index_at(wanted)
            if index != served:
                served = index
                try:
                    pixels = blank if index is None else reader.frame(index)
                    self.ready.emit(self, (index, pixels))
                except StridemarkError as error:
                    self.ready.emit(self, (None, blank))
                    self.failed.emit(self, str(error))
        reader.close()

    def _take(self) -> float | None:
        with self._wake:
            self._wake.wait_for(lambda: self._closed or self._wanted is not None)
            wanted = self._wanted
            self._wanted = None
            return None if self._closed else wanted


class Cameras(QObject):
    """Locks the videos to the cursor, and the cursor to napari's frame slider.

    A layer's data is its current picture, repeated without copying for as many steps as the first
    camera has frames. That gives napari a slider, and nothing that it reads has to be decoded.
    """

    changed = Signal()
    shown = Signal()

    def __init__(self, session: Session, viewer: Any) -> None:
        super().__init__()
        self._session = session
        self._viewer = viewer
        self.cameras: list[Camera] = []
        self._steering = False
        session.opened.connect(self.load)
        session.cursor_moved.connect(self._request)
        viewer.dims.events.current_step.connect(self._follow_slider)

    @property
    def lead(self) -> Camera | None:
        """The first camera that works: the slider and the step keys count its frames."""
        return next((camera for camera in self.cameras if camera.layer is not None), None)

    @property
    def missing(self) -> list[Camera]:
        """The cameras whose file cannot be opened."""
        return [camera for camera in self.cameras if camera.broken]

    def load(self) -> None:
        """Replace the cameras with the current recording's."""
        self._clear(wait=False)
        self.cameras = [Camera(video) for video in self._session.recording.videos]
        for camera in self.cameras:
            camera.broken = not camera.video.path.is_file()
            camera.ready.connect(self._receive)
            camera.failed.connect(self._fail)
        self._request()
        self._explain_the_dark()
        self.changed.emit()

    def close(self) -> None:
        """Stop decoding and remove the layers."""
        self._viewer.dims.events.current_step.disconnect(self._follow_slider)
        self._clear(wait=True)
        self._explain_the_dark()

    def relink(self, name: str, path: Path) -> None:
        """Point a camera at a file, or add a camera."""
        session = self._session
        VideoReader(path).close()
        streams.link_video(
            session.project.database, session.project.path, session.state.row.id, Video(name, path)
        )
        session.open(session.recording.name)

    def _clear(self, *, wait: bool) -> None:
        cameras = self.cameras
        self.cameras = []
        for camera in cameras:
            camera.close(wait=wait)
        remove_layers(self._viewer, [camera.layer for camera in cameras])

    def _request(self) -> None:
        for camera in self.cameras:
            camera.request(self._session.cursor)

    def _fail(self, camera: Camera, message: str) -> None:
        if camera in self.cameras:
            camera.broken = camera.reader is None
            self._session.say(message, problem=True)
            self.changed.emit()

    def _receive(self, camera: Camera, frame: tuple[int | None, np.ndarray]) -> None:
        if camera not in self.cameras:
            return
        camera.index, pixels = frame
        self._steering = True
        try:
            if camera.pixels.shape != pixels.shape:
                camera.pixels = pixels.copy()
                self._arrange()
            camera.pixels[:] = pixels
            self._present(camera)
        finally:
            self._steering = False
        self._explain_the_dark()
        self.shown.emit()

    def _explain_the_dark(self) -> None:
        """Say over the picture which cameras were not running at the cursor's time."""
        dark = [
            camera.video.name
            for camera in self.cameras
            if camera.layer is not None and camera.index is None
        ]
        whose = f" from {listing(dark)}" if len(dark) < len(self.cameras) else ""
        show_over_the_video(self._viewer, f"No video{whose} at this time" if dark else "")

    def _present(self, camera: Camera) -> None:
        dims = self._viewer.dims
        moves_the_slider = camera is self.lead and camera.index is not None
        if moves_the_slider and dims.current_step[0] != camera.index:
            dims.set_current_step(0, camera.index)  # Which also redraws every layer.
        else:
            camera.layer.refresh(thumbnail=False, extent=False, highlight=False)

    def _arrange(self) -> None:
        working = [camera for camera in self.cameras if camera.pixels.size]
        steps = len(working[0].frame_times())
        left = 0.0
        for camera in working:
            height, width, _ = camera.pixels.shape
            data = np.broadcast_to(camera.pixels, (steps, *camera.pixels.shape))
            if camera.layer is None:
                selection = set(self._viewer.layers.selection)
                camera.layer = self._viewer.add_image(
                    data, name=camera.video.name, rgb=True, interpolation2d="linear"
                )
                self._viewer.layers.selection = selection
            else:
                camera.layer.data = data
            camera.layer.scale = (1, _HEIGHT / height, _HEIGHT / height)
            camera.layer.translate = (0, 0, left)
            left += width * _HEIGHT / height + _GAP
        self._viewer.dims.set_axis_label(0, "frame")
        self.changed.emit()

    def _follow_slider(self, _: object) -> None:
        lead = self.lead
        if lead and not self._steering and self._viewer.dims.ndim == 3:
            times = lead.frame_times()
            step = self._viewer.dims.current_step[0]
            if step != lead.index and 0 <= step < len(times):
                self._session.set_cursor(times[step])
