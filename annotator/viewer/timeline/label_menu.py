"""The menu of labels that pops up on the timeline."""

from functools import partial

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.actions.editing import Editing
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.timeline.canvas import Canvas
from stridemark.pipeline.loop.name_cluster import is_cluster_track

_COMMANDS = ("new_label", "split", "merge", "delete")


def pop_up_labels(
    session: Session,
    editing: Editing,
    canvas: Canvas,
    actions: dict[str, QAction],
    position: QPoint | None,
) -> None:
    """Offer the active track's labels, or for a cluster the activities, and a few commands."""
    menu = QMenu(canvas.window())
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    is_cluster = is_cluster_track(session.lane)
    label_set = "activity" if is_cluster else session.schema.track(session.lane).label_set
    for name, spec in session.schema.labels.get(label_set, {}).items():
        if is_cluster:
            text = f"This cluster is {name}"
            edit = partial(editing.name_cluster, name)
        else:
            text = name
            edit = partial(editing.label, session.lane, name)
        entry = f"{style.menu_text(text)}\t{style.menu_text(spec.key)}"
        menu.addAction(entry, partial(session.run_guarded, edit))
    menu.addSeparator()
    menu.addActions([actions[name] for name in _COMMANDS])
    menu.popup(position or _under_the_cursor(session, canvas))


def _under_the_cursor(session: Session, canvas: Canvas) -> QPoint:
    """The point on the screen where the cursor crosses the bottom of the active lane."""
    lane = canvas.lane_rect(session.lane)
    x = min(max(canvas.scale.x(session.cursor), 0), canvas.width())
    y = lane.bottom() if lane else 0
    return canvas.mapToGlobal(QPoint(int(x), int(y)))
