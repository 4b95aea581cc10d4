"""Each track as a light layer in napari's layer list."""

from functools import partial
from typing import Any

import numpy as np

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.napari_window import keep_thumbnail, remove_layers
from stridemark.annotator.viewer.session import Session

_THUMBNAIL_PX = 32


def _stripes(colours: list[str]) -> np.ndarray:
    """A thumbnail with an upright stripe of each colour."""
    rgba = np.array([style.colour(colour).getRgb() for colour in colours], np.uint8)
    stripe_of_column = np.arange(_THUMBNAIL_PX) * len(colours) // _THUMBNAIL_PX
    return np.tile(rgba[stripe_of_column], (_THUMBNAIL_PX, 1, 1))


class TrackLayers:
    """A layer's eye shows or hides its lane, and selecting it makes the lane active.

    The layers are empty, since napari is far too slow with thousands of shapes. In the console,
    `layer.metadata["labels"]()` gives the track's labels.
    """

    def __init__(self, session: Session, viewer: Any) -> None:
        self._session = session
        self._viewer = viewer
        self._layers: dict[str, Any] = {}
        self._busy = False
        session.rows_changed.connect(self._match_tracks)
        session.selection_changed.connect(self._match_lane)
        viewer.layers.selection.events.active.connect(self._layer_chosen)
        self._match_tracks()

    def close(self) -> None:
        """Remove the layers."""
        self._viewer.layers.selection.events.active.disconnect(self._layer_chosen)
        remove_layers(self._viewer, self._layers.values())

    def _match_tracks(self) -> None:
        session = self._session
        tracks = self._session.tracks()
        present = [track for track, layer in self._layers.items() if layer in self._viewer.layers]
        if present[::-1] != tracks:
            self._busy = True
            remove_layers(self._viewer, self._layers.values())
            self._layers = {track: self._add(track) for track in reversed(tracks)}
            self._busy = False
        for track, layer in self._layers.items():
            is_shown = track not in session.hidden_tracks
            if layer.visible != is_shown:
                layer.visible = is_shown
            colours = [spec.color for spec in session.schema.choices(track).values()]
            layer.thumbnail = _stripes(colours[:4] or [style.RULE])
        self._match_lane()

    def _add(self, track: str) -> Any:
        session = self._session
        layer = self._viewer.add_points(
            name=track,
            visible=track not in session.hidden_tracks,
            metadata={"track": track, "labels": partial(self._labels, track)},
        )
        layer.editable = False
        keep_thumbnail(layer)  # It has no points; its thumbnail shows its colours.
        layer.events.visible.connect(partial(self._eye_clicked, track))
        return layer

    def _labels(self, track: str) -> Any:
        return self._session.project.labels(self._session.recording.name, track)

    def _eye_clicked(self, track: str, event: Any) -> None:
        if event.source.visible:
            self._session.hidden_tracks.discard(track)
        else:
            self._session.hidden_tracks.add(track)
        self._session.rows_changed.emit()

    def _match_lane(self) -> None:
        layer = self._layers.get(self._session.lane)
        selection = self._viewer.layers.selection
        if layer is not None and layer in self._viewer.layers and selection.active is not layer:
            selection.active = layer

    def _layer_chosen(self, event: Any) -> None:
        track = next((name for name, layer in self._layers.items() if layer is event.value), None)
        if track and track != self._session.lane and not self._busy:
            self._session.select(lane=track)
