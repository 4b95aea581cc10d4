"""The cycles view on simulated walks at 200 Hz, each size in a process of its own."""

from dataclasses import replace

import numpy as np
from support import WALK, project_with, virtual_screen

from benchmarks.recordings import long_recording, scratch
from benchmarks.tables import benchmark, in_own_process, peak_memory_gb, table, timed
from benchmarks.viewer import median_ms
from stridemark.datasets.simulator.study import simulate_subject

HOURS = 0.5
"""Of each recording."""


def walks(cycles):
    """As many subjects as it takes, who share their signals on the disk."""
    recording, (short, truth) = long_recording(HOURS), simulate_subject(1, protocol=WALK[1:2] * 4)
    period_s = len(short.streams[0].values) / 200
    labels = [
        replace(x, start_s=x.start_s + at, end_s=x.end_s + at, state="suggested", confidence=0.9)
        for at in np.arange(0, 3600 * HOURS - period_s, period_s).tolist()
        for x in truth.labels
        if x.track != "task"
    ]
    names = [f"s{i}" for i in range(-(-cycles // sum(x.name == "swing" for x in labels)))]
    people = ((replace(recording, name=name, subject=name), None) for name in names)
    with project_with(scratch() / "walks", *people) as project:
        for name in names:
            with project.edit(name, "Suggest", "engine", "run") as edit:
                for label in labels:
                    edit.insert(label)
                for track in {label.track for label in labels}:
                    edit.mark(track, edit.span, "suggested")
    return project.path


def measure(path):
    virtual_screen()
    import pyqtgraph as pg
    from driver import pause, wait_until, window

    figures = {}
    with window(path) as ui:
        pause(1)

        def open_view():
            ui.keys("F2")
            wait_until(lambda: ui.bench.cycles.board, 300)
            ui.bench.cycles.board.repaint()

        figures["Open"] = 1000 * timed(open_view)[0]
        pause(1)
        board, sorts = ui.bench.cycles.board, ui.bench.cycles.choices["Sort"]
        state, raster = board.state, board.raster
        figures["Sort"] = median_ms(
            lambda i: (sorts.setCurrentIndex(i % 4), sorts.activated.emit(0))
        )
        raster.shown //= 2
        figures["Scroll"] = median_ms(lambda i: (setattr(raster, "top", 50 * i), raster.update()))
        figures["Select"] = median_ms(lambda i: ui.drag_in(raster, (60, 40 + i), (60, 300)))
        ui.keys("Esc")
        figures["Accept all"] = 1000 * timed(lambda: ui.answer("Shift+V", yes=True))[0]
        assert not state.counts()[0]
        figures |= {"memory": peak_memory_gb(), "cycles": int(state.counts().sum())}
        frames, curves = state.rows["frames"][:, 0], state.sheet.curves
        image, peer = curves.around(curves.main, frames, state.sheet.offsets()), pg.PlotWidget()
        peer.addItem(item := pg.ImageItem(autoDownsample=True))
        peer.resize(raster.size())
        peer.show()
        orders = (state.order, state.order[::-1])
        figures["peer"] = median_ms(
            lambda i: (item.setImage(image[orders[i % 2]].T), peer.viewport().repaint())
        )
        peer.close()
    return figures


@benchmark
def cycles_view():
    few, many = (in_own_process(measure, walks(count)) for count in (20_000, 150_000))
    rows = [
        [
            key,
            f"{few[key]:,.0f} ms",
            f"{few[key] / few['peer']:.1f}×" * (key == "Sort"),
            f"{many[key]:,.0f} ms",
        ]
        for key in ("Open", "Sort", "Scroll", "Select", "Accept all")
    ]
    rows.append(["Peak memory", f"{few['memory']:.2f} GB", "", f"{many['memory']:.2f} GB"])
    return table(
        ["", f"{few['cycles']:,} cycles", "Against the peer", f"{many['cycles']:,} cycles"], rows
    )
