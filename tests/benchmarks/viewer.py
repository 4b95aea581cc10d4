"""The viewer on 12 channels at 200 Hz, each length in a process of its own."""

import numpy as np
from support import project_with, virtual_screen

from benchmarks.recordings import long_recording, scratch
from benchmarks.tables import benchmark, in_own_process, peak_memory_gb, table, timed
from stridemark.datasets import Label
from stridemark.datasets.labels import Annotation

ZOOMS_S = {"12 s": 12, "2 min": 120, "half of all": None}
REPEATS = 30


def long_project(hours):
    """With 14,000 labels an hour, in bouts of a minute."""
    labels = []
    for side in ("left", "right"):
        for start in range(0, hours * 3600, 60):
            edges = (start + np.arange(116) * 0.5 - np.arange(116) % 2 * 0.1).round(3).tolist()
            names = ("swing", "stance")
            labels += [Label(f"{side}.phase", *edges[i : i + 2], names[i % 2]) for i in range(115)]
            labels.append(Label(f"{side}.activity", start, edges[-1], "walk"))
            labels.append(Label(f"{side}.activity", edges[-1], start + 60, "rest"))
    path = scratch() / "long"
    project_with(path, (long_recording(hours), Annotation(labels, {}))).close()
    return path, len(labels)


def median_ms(step):
    """From an input to the finished picture."""
    from PySide6.QtWidgets import QApplication

    def once(index):
        step(index)
        QApplication.processEvents()

    return 1000 * float(np.median([timed(lambda i=i: once(i))[0] for i in range(REPEATS)]))


def measure(path):
    virtual_screen()
    from driver import pause, wait_until, window

    figures = {}
    with window(path, size=(1920, 1080)) as ui:
        session, middle = ui.session, sum(ui.session.span) / 2
        assert sum(len(row.trace.lines) for row in ui.canvas.rows if row.trace) == 12
        ui.keys("F")
        wait_until(lambda: all(row.trace.levels for row in ui.canvas.rows if row.trace))
        pause(2)
        for name, width_s in ZOOMS_S.items():
            session.centre(middle, width_s or middle)
            figures[f"Pan, {name} in view"] = median_ms(lambda _: session.pan(0.01))
            figures[f"Zoom, {name} in view"] = median_ms(
                lambda i: ui.wheel(sum(session.view) / 2, (-1) ** i)
            )
        session.centre(middle + 20, 12)
        ui.click("left.phase", middle + 20)
        before = session.edge
        figures["Stored edit"] = median_ms(lambda _: ui.keys("]"))
        assert session.edge - before > 0.1
    return figures | {"memory": peak_memory_gb()}


def measure_peer(path):
    """The same signals in pyqtgraph's own plots, with its peak decimation and no labels."""
    virtual_screen()
    import pyqtgraph as pg
    from driver import pause

    from stridemark.datasets import Project

    view, plots = pg.GraphicsLayoutWidget(size=(1600, 950), show=True), []
    for stream in Project(path).recording("sim01-1").streams:
        for first in (0, 3):
            plots.append(view.addPlot(row=len(plots), col=0))
            plots[-1].setXLink(plots[0] if len(plots) > 1 else None)
            plots[-1].setYRange(
                stream.values[:9999, first : first + 3].min(),
                stream.values[:9999, first : first + 3].max(),
            )
            for column in range(first, first + 3):
                curve = plots[-1].plot(np.array(stream.times), np.array(stream.values[:, column]))
                curve.setDownsampling(auto=True, method="peak")
                curve.setClipToView(True)
    pause(1)

    def show(start, width):
        plots[0].setXRange(start, start + width, padding=0)
        view.viewport().repaint()

    figures = {}
    for name, width_s in ZOOMS_S.items():
        width = width_s or 1800
        figures[f"Pan, {name} in view"] = median_ms(lambda i, w=width: show(900 + i * w / 100, w))
        figures[f"Zoom, {name} in view"] = median_ms(
            lambda i, w=width: show(900, w * 0.8 ** (i % 2))
        )
    return figures | {"memory": peak_memory_gb()}


@benchmark
def viewer():
    (hour, few), (day, many) = long_project(1), long_project(24)
    peer, short, long = (
        in_own_process(measure_peer, hour),
        in_own_process(measure, hour),
        in_own_process(measure, day),
    )
    rows = [
        [
            key,
            f"{short[key]:.0f} ms",
            f"{short[key] / peer[key]:.2f}×" if key in peer else "",
            f"{long[key]:.0f} ms",
            f"{long[key] / short[key]:.2f}×",
        ]
        for key in short
        if key != "memory"
    ]
    memory = [short["memory"], long["memory"]]
    rows.append(
        [
            "Peak memory",
            f"{memory[0]:.2f} GB",
            f"{memory[0] / peer['memory']:.2f}×",
            f"{memory[1]:.2f} GB",
            f"{memory[1] / memory[0]:.2f}×",
        ]
    )
    return table(
        ["", f"1 h, {few:,} labels", "Against the peer", f"24 h, {many:,} labels", "Against 1 h"],
        rows,
    )


@benchmark
def segments():
    virtual_screen()
    import pyqtgraph as pg
    from driver import pause

    from stridemark.annotator.viewer.chains.segments_view import SegmentsView
    from stridemark.pipeline.chains.assessment.segment_shapes import Shapes

    curves = np.random.default_rng(0).normal(size=(5000, 1, 100)).cumsum(axis=2).astype(np.float32)
    view, peer = SegmentsView(), pg.PlotWidget()
    view.show_shapes(Shapes(curves, ("x",), np.full(5000, "swing", dtype=object), []))
    for curve in curves[:, 0]:
        peer.addItem(pg.PlotCurveItem(curve))

    def pan_s(window, canvas, plot):
        window.resize(1180, 680)
        window.show()
        pause(0.5)
        moves = (
            lambda: (plot.vb.translateBy(x=0.5), canvas.viewport().repaint()) for _ in range(15)
        )
        seconds = np.median([timed(move)[0] for move in moves])
        window.hide()
        return seconds

    peer_s, rows = pan_s(peer, peer, peer.plotItem), []
    for index in range(2):
        view.form.setCurrentIndex(index)
        seconds = pan_s(view, view.canvas, view.plots["swing"])
        rows.append(
            [view.form.currentText(), f"{1000 * seconds:.0f} ms", f"{seconds / peer_s:.2f}×"]
        )
    return table(["5,000 segments", "A pan", "Against the peer"], rows)
