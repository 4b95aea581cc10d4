"""A chain as a graph to edit, on qtpynodeeditor, whose ports connect only where types agree."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import qtpynodeeditor as nodes
from PySide6.QtCore import QEvent, QObject, QPointF, QRectF, Qt, QTimer
from PySide6.QtGui import (
    QColor,
    QContextMenuEvent,
    QKeySequence,
    QResizeEvent,
    QShortcut,
    QShowEvent,
)
from PySide6.QtWidgets import QHBoxLayout, QMenu, QPushButton, QScrollArea, QVBoxLayout, QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.chains.form import SettingsForm
from stridemark.pipeline.chains import Chain, Component
from stridemark.pipeline.chains.component import kinds, ports_of
from stridemark.pipeline.chains.graph import Node, free_name
from stridemark.pipeline.chains.manual import STAGES

_COLUMNS = dict(zip(STAGES, (0, 0, 1, 1, 1, 2), strict=False))
_STEP = QPointF(215, 115)
_Drawing = dict[str, Node]
_HINT = (
    "Click a node for its settings. Add offers what fits after it. Drag from a port to connect, "
    "and press Del to remove a node or a wire. Undo takes back any of it."
)


@cache
def _model_of(kind: Any) -> Any:
    """The library's description of a component."""
    ports = ports_of(kind)

    def typed(*port_types: type) -> dict[int, Any]:
        return {
            index: nodes.NodeDataType(port.__name__, port.__name__)
            for index, port in enumerate(port_types)
        }

    fields = {
        "name": kind.name,
        "num_ports": {nodes.PortType.input: len(ports.inputs), nodes.PortType.output: 1},
        "data_type": {
            nodes.PortType.input: typed(*ports.inputs),
            nodes.PortType.output: typed(ports.output),
        },
    }
    return type(kind.__name__, (nodes.NodeDataModel,), fields)


def _look() -> Any:
    look = nodes.StyleCollection()
    look.flow_view.background_color = QColor(style.BACKGROUND)
    look.flow_view.fine_grid_color = look.flow_view.coarse_grid_color = QColor(style.GUTTER)
    look.node.gradient_colors = ((0, QColor(style.ACTIVE)), (1, QColor(style.ACTIVE)))
    look.node.normal_boundary_color = QColor(style.FAINT)
    look.node.opacity = 1.0
    look.node.font_color_faded = QColor(style.DOUBT)
    look.connection.normal_color = QColor(style.LINES[0])
    return look


def _places(chain: Chain) -> dict[str, QPointF]:
    """A column for each group of stages that the chain has."""
    columns: dict[int, list[str]] = {}
    for name, node in chain.nodes.items():
        column = _COLUMNS.get(node.component.stage, 4)
        if node.component.stage == "features" and len(node.inputs) > 1:
            column += 1  # It joins other features, so it stands after them.
        columns.setdefault(column, []).append(name)
    places = {}
    for across, column in enumerate(sorted(columns)):
        for down, name in enumerate(columns[column]):
            places[name] = QPointF(across * _STEP.x(), down * _STEP.y())
    return places


def _source_of(port: Any) -> str:
    """The name of the node that feeds an input port; empty if none does."""
    for wire in port.connections:
        if wire.output_node:
            return wire.output_node.model.caption
    return ""


class _View(nodes.FlowView):
    menu: QMenu

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        self.menu.popup(event.globalPos())

    def showEvent(self, event: QShowEvent) -> None:
        self.fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.fit()

    def fit(self) -> None:
        around = QRectF()
        for node in self.scene.nodes.values():
            around |= QRectF(node.position, node.size).adjusted(-30, -30, 30, 30)
        self.setSceneRect(around)
        self.fitInView(around, Qt.AspectRatioMode.KeepAspectRatio)
        if self.transform().m11() > 1:
            self.resetTransform()


class GraphEditor(QWidget):
    """Edits a chain. Each node's model carries its `component`, and its name as the caption."""

    def __init__(self) -> None:
        super().__init__()
        self._chain = Chain()
        self._look = _look()
        self.scene = nodes.FlowScene(style=self._look, parent=self)
        self.view = _View(self.scene)
        self.menu = self.view.menu = QMenu(self)
        self.menu.aboutToShow.connect(self._fill_menu)
        self.form: SettingsForm | None = None
        self._panel = QScrollArea(widgetResizable=True)
        self._panel.setFixedWidth(290)
        add = QPushButton("Add")
        side = QVBoxLayout()
        layout = QHBoxLayout(self)
        add.setMenu(self.menu)
        side.addWidget(add)
        side.addWidget(self._panel)
        layout.addWidget(self.view, 1)
        layout.addLayout(side)
        self.scene.selectionChanged.connect(self._show_form)
        self._show_form()
        self._states: list[_Drawing] = []
        self._at = -1
        self._settled = QTimer(self, singleShot=True, interval=0)
        self._settled.timeout.connect(self._remember)
        for widget in (self.view, self.view.viewport()):
            widget.installEventFilter(self)
        for keys, by in ((QKeySequence.StandardKey.Undo, -1), (QKeySequence.StandardKey.Redo, 1)):
            key = QShortcut(keys, self)
            key.activated.connect(partial(self.step, by))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Whatever a click or a key has done becomes a step that can be undone."""
        if event.type() in (QEvent.Type.MouseButtonRelease, QEvent.Type.KeyRelease):
            self._settled.start()
        return False

    def _drawing(self) -> _Drawing:
        """What is drawn, connected or not."""
        drawing = {}
        for node in self.scene.nodes.values():
            inputs = tuple(_source_of(port) for port in node[nodes.PortType.input].values())
            place = (round(node.position.x()), round(node.position.y()))
            drawing[node.model.caption] = Node(node.model.component, inputs, place)
        return drawing

    def _remember(self) -> None:
        drawing = self._drawing()
        if not self._states or drawing != self._states[self._at]:
            self._at += 1
            self._states[self._at :] = [drawing]

    def step(self, by: int) -> None:
        """Undo or redo."""
        self._remember()
        if 0 <= self._at + by < len(self._states):
            self._at += by
            self._draw(self._states[self._at], {})

    def _draw(self, drawing: _Drawing, places: dict[str, QPointF]) -> None:
        self.scene.clearSelection()
        self.scene.clear_scene()
        drawn = {}
        for name, node in drawing.items():
            place = QPointF(*node.position) if len(node.position) == 2 else places[name]
            drawn[name] = self._create(name, node.component, place)
        for name, node in drawing.items():
            for index, source in enumerate(node.inputs):
                if source:
                    self._connect(drawn[source], drawn[name], index)
        self.view.fit()

    def load(self, chain: Chain) -> None:
        """Show a chain in place of what is there."""
        self._chain = chain
        self._states = []
        self._at = -1
        self._draw(dict(chain.nodes), _places(chain))
        self._remember()

    def chain(self) -> Chain:
        """What is drawn; an error that names the node, if one is not connected."""
        drawn = {
            name: replace(node, inputs=tuple(filter(None, node.inputs)))
            for name, node in self._drawing().items()
        }
        chain = replace(self._chain, nodes={})
        chain.add_nodes(drawn)
        return chain

    def node(self, name: str) -> Any:
        """The library's node of that name."""
        return next(node for node in self.scene.nodes.values() if node.model.caption == name)

    def add(self, kind: str) -> None:
        """Add a component after the selected node, connect it, and select it."""
        name = free_name(kind, {node.model.caption for node in self.scene.nodes.values()})
        before = next(iter(self.scene.selected_nodes()), None)
        place = before.position + QPointF(_STEP.x(), 0) if before else self.view.mapToScene(30, 30)
        while self._is_taken(place):
            place += QPointF(0, _STEP.y())
        component_type = kinds()[kind]
        node = self._create(name, component_type(), place)
        if before:
            output = ports_of(type(before.model.component)).output
            self._connect(before, node, ports_of(component_type).inputs.index(output))
        self.scene.clearSelection()
        node.graphics_object.setSelected(True)
        self._remember()
        self.view.fit()

    def _is_taken(self, place: QPointF) -> bool:
        offsets = (node.position - place for node in self.scene.nodes.values())
        return any(offset.manhattanLength() < _STEP.y() for offset in offsets)

    def _create(self, name: str, component: Component, place: QPointF) -> Any:
        kind: Any = type(component)
        self.scene.registry.register_model(_model_of(kind), style=self._look)
        node = self.scene.create_node(_model_of(kind))
        node.model.caption = name
        node.model.component = component
        node.geometry.recalculate_size()
        node.graphics_object.setGraphicsEffect(None)
        node.position = place
        return node

    def _connect(self, source: Any, target: Any, index: int) -> None:
        self.scene.create_connection(
            source[nodes.PortType.output][0], target[nodes.PortType.input][index]
        )

    def _fill_menu(self) -> None:
        self.menu.clear()
        fitting = list(kinds().values())
        if selected := self.scene.selected_nodes():
            output = ports_of(type(selected[0].model.component)).output
            fitting = [kind for kind in fitting if output in ports_of(kind).inputs]
        for stage in STAGES:
            if names := [kind.name for kind in fitting if kind.stage == stage]:
                submenu = self.menu.addMenu(stage.capitalize())
                for name in names:
                    submenu.addAction(name, partial(self.add, name))

    def _show_form(self) -> None:
        if self.form and (focus := self.form.focusWidget()):
            focus.clearFocus()
        self.form = None
        if selected := self.scene.selected_nodes():
            node = selected[0]
            self.form = SettingsForm(node.model.component)
            self.form.changed.connect(partial(setattr, node.model, "component"))
            self.form.changed.connect(lambda _: self._remember())
        self._panel.setWidget(self.form or style.plain_label(_HINT, wrap=True))
