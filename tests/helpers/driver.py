"""Drives the real window with mouse and key events, as a person would."""

import gc
import time
from contextlib import contextmanager

from PySide6.QtCore import QEvent, QPoint, QPointF, Qt, QTimer
from PySide6.QtGui import QKeyEvent, QKeySequence, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMessageBox

from stridemark.annotator.viewer.application import new_viewer, show
from stridemark.annotator.viewer.napari_window import main_window
from stridemark.annotator.viewer.workbench import workbench_of

NONE, LEFT = Qt.KeyboardModifier.NoModifier, Qt.MouseButton.LeftButton
SHIFT, CONTROL = Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.ControlModifier


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the window never got there"
        QApplication.processEvents()
        time.sleep(0.003)  # Unlike QTest.qWait, this lets other threads run.


def pause(seconds):
    until = time.monotonic() + seconds
    wait_until(lambda: time.monotonic() > until)


class Driver:
    def __init__(self, viewer):
        self.viewer, self.window = viewer, main_window(viewer)
        self._yes, self.asked = False, []
        self._answering = QTimer(self.window, interval=30)
        self._answering.timeout.connect(self._answer)
        self._answering.start()

    def _answer(self):
        """A question would block the test, so each is answered; with no, unless told otherwise."""
        if isinstance(box := QApplication.activeModalWidget(), QMessageBox):
            self.asked.append(box.text())
            [button] = [b for b in box.buttons() if (b is box.defaultButton()) != self._yes]
            QTest.mouseClick(button, LEFT)

    @property
    def bench(self):
        return workbench_of(self.viewer)

    @property
    def session(self):
        return self.bench.session

    @property
    def canvas(self):
        return self.bench.timeline.canvas

    @property
    def message(self):
        return self.bench.timeline.message.text()

    def activate(self):
        self.window.activateWindow()
        wait_until(self.window.isActiveWindow)

    def labels(self, track):
        return self.session.project.labels(self.session.recording.name, track)

    def keys(self, *keys):
        """Send keys the way the window system does, so that shortcuts and focus take part."""
        for text in keys:
            key = QKeySequence(text)[0]
            top = (
                QApplication.activePopupWidget() or QApplication.activeModalWidget() or self.window
            )
            QTest.keyClick(top.windowHandle(), key.key(), key.keyboardModifiers())
            QApplication.processEvents()

    def answer(self, keys, *, yes):
        """Press keys that must lead to a question, answer it, and return its text."""
        self._yes, self.asked = yes, []
        keys() if callable(keys) else self.keys(keys)
        self._yes = False
        self.activate()
        [question] = self.asked
        return question

    def type(self, text):
        QTest.keyClicks(QApplication.focusWidget(), text)

    def point(self, track, time_s, plot=False):
        row = next(r for r in self.canvas.rows if r.track == track and bool(r.trace) == plot)
        return QPoint(round(self.canvas.scale.x(time_s)), round(row.rect.center().y()))

    def click(self, track, time_s, modifiers=NONE):
        QTest.mouseClick(self.canvas, LEFT, modifiers, self.point(track, time_s))

    def drag(self, track, from_s, to_s, plot=False, modifiers=NONE, before_release=lambda: None):
        start, end = self.point(track, from_s, plot), self.point(track, to_s, plot)
        self.drag_in(
            self.canvas,
            start.toTuple(),
            end.toTuple(),
            modifiers=modifiers,
            before_release=before_release,
        )

    def drag_in(self, widget, *path, modifiers=NONE, before_release=lambda: None):
        start, *others = (QPoint(round(x), round(y)) for x, y in path)
        native, end = widget.nativeParentWidget(), others[-1]
        handle, offset = native.windowHandle(), widget.mapTo(native, QPoint())
        QTest.mousePress(handle, LEFT, modifiers, start + offset)
        for point in ((start + others[0]) / 2, *others):
            QTest.mouseEvent(QTest.MouseAction.MouseMove, handle, LEFT, modifiers, point + offset)
        before_release()
        QTest.mouseRelease(handle, LEFT, modifiers, end + offset)
        QApplication.processEvents()

    def wheel(self, time_s, notches, modifiers=NONE):
        where = QPointF(self.point("left.phase", time_s, plot=True))
        turn, phase = QPoint(0, 120 * notches), Qt.ScrollPhase.NoScrollPhase
        event = QWheelEvent(
            where, where, QPoint(), turn, Qt.MouseButton.NoButton, modifiers, phase, False
        )
        QApplication.sendEvent(self.canvas, event)

    def click_item(self, view, index):
        view.scrollTo(index)
        QTest.mouseClick(view.viewport(), LEFT, NONE, view.visualRect(index).center())
        QApplication.processEvents()

    def look_at(self, tiles):
        """For as long as it takes until Enter may accept them."""
        wait_until(lambda: not tiles.look.isActive())

    def hold(self, text, repeats=5):
        """Send the repeats of a key that is being held down."""
        key = QKeySequence(text)[0]
        for _ in range(repeats):
            for kind in (QEvent.Type.KeyRelease, QEvent.Type.KeyPress):
                event = QKeyEvent(kind, key.key(), key.keyboardModifiers(), "", True)
                QApplication.sendEvent(QApplication.focusWidget() or self.window, event)
            QApplication.processEvents()

    def pick(self, title, text):
        """Choose from one of the cycles view's lists."""
        box = self.bench.cycles.choices[title]
        box.setCurrentText(text)
        box.activated.emit(box.currentIndex())

    def choose_in_menu(self, text):
        menu = QApplication.activePopupWidget()
        [action] = [action for action in menu.actions() if action.text() == text]
        QTest.mouseClick(menu, LEFT, NONE, menu.actionGeometry(action).center())
        QApplication.processEvents()

    def wait_for_jobs(self):
        wait_until(lambda: not self.bench.runs.jobs.busy)

    def screenshot(self, path):
        pause(0.4)
        self.window.screen().grabWindow(0, *self.window.geometry().getRect()).save(str(path))


def cycles_of(ui):
    """Press F2, and wait for the board."""
    ui.keys("F2")
    wait_until(lambda: ui.bench.cycles.board)
    pause(0.2)
    return ui.bench.cycles.board


@contextmanager
def window(path=None, recording=None, size=(1366, 768)):
    gc.freeze()  # As `application.run` does, but leaving this window to be collected.
    viewer = new_viewer(size)
    try:
        show(viewer, path, recording)
        driver = Driver(viewer)
        QTest.qWaitForWindowExposed(driver.window)
        driver.activate()
        pause(0.15)
        yield driver
    finally:
        if bench := workbench_of(viewer):
            bench.close()
        main_window(viewer).close()
        viewer.close()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def picture_of(layer):
    """What an image layer shows now."""
    return layer._data_view


def console_of(viewer):
    """napari's console, and the widget that holds its text."""
    console = viewer.window._qt_viewer.console
    return console, console._control
