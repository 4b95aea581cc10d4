"""Everything that reaches into napari's window beyond its public interface."""

from collections.abc import Iterable
from typing import Any, NamedTuple, cast

import shiboken6
from napari.qt import get_stylesheet
from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QAction, QGuiApplication, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QAbstractItemView, QDockWidget, QWidget

_AREA = Qt.DockWidgetArea
_LAYER_PX = 36


def unwrapped(viewer: Any) -> Any:
    """The viewer itself; plugins are handed a proxy that warns of private access."""
    return getattr(viewer, "__wrapped__", viewer)


def main_window(viewer: Any) -> Any:
    """The Qt window."""
    return viewer.window._qt_window


def remove_layers(viewer: Any, layers: Iterable[Any]) -> None:
    """Remove layers. Unless the canvas's GL context is current, the next draw can crash."""
    present = [layer for layer in layers if layer is not None and layer in viewer.layers]
    for layer in present:
        viewer.window._qt_viewer.canvas.native.makeCurrent()
        viewer.layers.remove(layer)


def keep_thumbnail(layer: Any) -> None:
    """Stop napari from drawing a layer's thumbnail anew."""
    layer._update_thumbnail = lambda: None


def show_over_the_video(viewer: Any, text: str) -> None:
    """Write a line on napari's canvas, or with no text take it away."""
    overlay = viewer.canvas.overlays.text
    if text != overlay.text:
        overlay.update({"text": text, "visible": bool(text), "position": "top_center"})


def on_canvas_resized(viewer: Any, callback: Any) -> None:
    """Call back whenever the video's area changes size."""
    viewer.window._qt_viewer.canvas.native.resized.connect(callback)


class _KeepsLayers(QObject):
    """napari's list removes a layer on Delete or Backspace, with any modifier."""

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        keys = (Qt.Key.Key_Delete, Qt.Key.Key_Backspace)
        is_press = isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress
        return is_press and cast(QKeyEvent, event).key() in keys


def strip(viewer: Any) -> list[QWidget]:
    """Take out napari's menus, keys and buttons; return the widgets that take dropped files.

    They would open files as layers, turn the video in 3D, delete lanes or change the theme.
    """
    window = main_window(viewer)
    qt_viewer = viewer.window._qt_viewer
    for action in [*_menu_actions(window), *window.findChildren(QAction)]:
        action.setShortcuts([])
    for action in window.menuBar().actions():
        window.menuBar().removeAction(action)
    qt_viewer._key_map_handler.on_key_press = lambda event: None
    qt_viewer._key_map_handler.keymap_providers = []
    qt_viewer._key_map_handler.press_key = lambda key: False
    qt_viewer.viewerButtons.hide()
    qt_viewer.layers.itemDelegate().show_context_menu = lambda *arguments: None
    qt_viewer.layers.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    qt_viewer.layers.setDragEnabled(False)
    qt_viewer.layers.installEventFilter(_KeepsLayers(window))
    window.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
    window.setAcceptDrops(True)
    return [window, qt_viewer, qt_viewer.canvas.native]


def _menu_actions(window: Any) -> list[QAction]:
    actions = []
    menus = [action for action in window.menuBar().actions() if action.menu()]
    while menus:
        children = menus.pop().menu().actions()
        actions += children
        menus += [action for action in children if action.menu()]
    return actions


def toggle_console(viewer: Any) -> None:
    """Show or hide napari's Python console."""
    viewer.window._qt_viewer.toggle_console_visibility()


def is_in_layer_list(viewer: Any, widget: QWidget | None) -> bool:
    """Whether a widget is part of napari's list of layers."""
    return bool(widget and viewer.window._qt_viewer.dockLayerList.isAncestorOf(widget))


def stay_dark(widget: QWidget) -> None:
    """The timeline's colours need a dark ground, whatever theme the rest of napari has."""
    widget.setStyleSheet(get_stylesheet("dark"))


def bypass_opengl(widget: QWidget) -> None:
    """Give a widget an X11 window of its own.

    Otherwise Qt sends each of its repaints through OpenGL along with the video's canvas, which
    without a graphics card costs as much as the painting itself.
    """
    if QGuiApplication.platformName() == "xcb":
        widget.setAttribute(Qt.WidgetAttribute.WA_DontCreateNativeAncestors)
        widget.setAttribute(Qt.WidgetAttribute.WA_NativeWindow)


def _drop_title(dock: QDockWidget) -> None:
    if dock.titleBarWidget() is None or dock.titleBarWidget().layout() is not None:
        dock.setTitleBarWidget(QWidget())


class _Placement(NamedTuple):
    with_video: bool
    beside: bool


_UNDER_THE_VIDEO = _Placement(with_video=True, beside=False)
_BESIDE_THE_VIDEO = _Placement(with_video=True, beside=True)


class Arrangement:
    """Fits our docks and keys into napari's window, and can put the window back as it was."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._window = main_window(viewer)
        self._qt_viewer = viewer.window._qt_viewer
        self._docks: list[QDockWidget] = []
        self._hidden: list[QWidget] = []
        self._taken: dict[QAction, list[QKeySequence]] = {}
        self._placed: _Placement | None = None
        self._corner = self._window.corner(Qt.Corner.BottomLeftCorner)

    def dock(self, widget: QWidget, name: str, area: str) -> QDockWidget:
        """Add a dock that cannot be lost by a stray click."""
        policy = widget.sizePolicy()
        dock = self._viewer.window.add_dock_widget(
            widget, name=name, area=area, add_vertical_stretch=False
        )
        widget.setSizePolicy(policy)  # napari 0.9.0 keeps a docked widget from growing.
        dock.setFeatures(QDockWidget.DockWidgetFeature.NoDockWidgetFeatures)
        dock.visibilityChanged.connect(lambda _: _drop_title(dock))  # napari keeps adding it back.
        _drop_title(dock)
        stay_dark(dock)
        self._docks.append(dock)
        return dock

    def fill_window(self, widget: QWidget, name: str) -> None:
        """Show one widget and nothing else."""
        self.dock(widget, name, "right")
        self._hide([*self._napari_parts(), self._qt_viewer.dockLayerList])
        self._window.centralWidget().hide()

    def _hide(self, parts: list[QWidget]) -> None:
        self._hidden += parts
        for part in parts:
            part.hide()

    def arrange_side(self, panels: QDockWidget) -> None:
        """Put our panels above napari's layer list, down the whole left side."""
        window = self._window
        layer_list = self._qt_viewer.dockLayerList
        window.setCorner(Qt.Corner.BottomLeftCorner, _AREA.LeftDockWidgetArea)
        window.splitDockWidget(panels, layer_list, Qt.Orientation.Vertical)
        self._hide(self._napari_parts())

    def size_side(self, panels: QDockWidget) -> None:
        """Give the left side its width, and the layer list no more height than its rows need."""
        window = self._window
        width_px = max(290, window.width() // 6)
        window.resizeDocks([panels], [width_px], Qt.Orientation.Horizontal)
        list_px = min(_LAYER_PX * (len(self._viewer.layers) + 1), window.height() // 5)
        heights_px = [window.height() - list_px, list_px]
        window.resizeDocks(
            [panels, self._qt_viewer.dockLayerList], heights_px, Qt.Orientation.Vertical
        )

    def place_timeline(self, timeline: QDockWidget, *, with_video: bool, beside: bool) -> bool:
        """Dock the timeline under or `beside` the video, or in its place; True if it moved."""
        placement = _Placement(with_video, beside)
        if placement == self._placed:
            return False
        self._placed = placement
        self._window.centralWidget().setVisible(with_video)
        if placement == _UNDER_THE_VIDEO:
            self._window.addDockWidget(_AREA.BottomDockWidgetArea, timeline)
        else:
            self._window.addDockWidget(_AREA.RightDockWidgetArea, timeline)
        _drop_title(timeline)
        return True

    def size_timeline(self, timeline: QDockWidget, *, large_video: bool) -> None:
        """Give the timeline its share of the window.

        Under a video that is two thirds of the height; else most of the width, or all that is left.
        """
        window = self._window
        if self._placed == _UNDER_THE_VIDEO:
            window.resizeDocks([timeline], [int(window.height() * 0.62)], Qt.Orientation.Vertical)
        else:
            beside_a_video = 0.58 if large_video else 0.8
            share = beside_a_video if self._placed == _BESIDE_THE_VIDEO else 1
            window.resizeDocks([timeline], [int(window.width() * share)], Qt.Orientation.Horizontal)

    def show_side(self, panels: QDockWidget, shown: bool) -> None:
        """Show or hide the whole left side."""
        for dock in self._docks:  # napari's keep the most room that they have ever needed.
            dock.setMinimumSize(0, 0)
            if layout := dock.layout():
                layout.invalidate()
                layout.activate()
        for dock in (panels, self._qt_viewer.dockLayerList):
            dock.setVisible(shown)

    def take_keys(self, actions: Iterable[QAction]) -> None:
        """Clear napari's shortcuts that are also ours: Qt would fire neither."""
        our_actions = set(actions)
        keys = {key.toString() for action in our_actions for key in action.shortcuts()}
        all_actions = {*self._window.findChildren(QAction), *_menu_actions(self._window)}
        for action in all_actions - our_actions:
            if keys & {key.toString() for key in action.shortcuts()}:
                self._taken[action] = action.shortcuts()
                action.setShortcuts([])

    def restore(self) -> None:
        """Remove our docks, and give napari back its parts and keys."""
        for dock in self._docks:
            self._viewer.window.remove_dock_widget(dock)
        for action, keys in self._taken.items():
            if shiboken6.isValid(action):
                action.setShortcuts(keys)
        for part in [*self._hidden, self._window.centralWidget(), self._qt_viewer.dockLayerList]:
            part.show()
        self._window.setCorner(Qt.Corner.BottomLeftCorner, self._corner)

    def _napari_parts(self) -> list[QWidget]:
        """What is of no use with a timeline, and would take its room."""
        return [self._qt_viewer.dockLayerControls, self._qt_viewer.layerButtons]
