"""Draws the glossary's picture from a simulated walk."""

import numpy as np
from matplotlib.figure import Figure
from support import limbs

from stridemark.datasets.simulator.study import simulate_subject
from stridemark.models.preprocessing.load import relative_load
from stridemark.models.preprocessing.motion import GYR_SAGITTAL, read_motions

_WALK = (("walking", "rest", 3), ("walking", "walk", 4.4), ("walking", "rest", 3))
_COLOURS = {"swing": "#E69F00", "stance": "#0072B2"}


def _bracket(plot, span, height, text):
    plot.annotate(
        "",
        (span[0], height),
        (span[1], height),
        arrowprops={"arrowstyle": "|-|,widthA=0.3,widthB=0.3", "shrinkA": 0, "shrinkB": 0},
    )
    plot.text(sum(span) / 2, height, text, ha="center", va="center", backgroundcolor="white")


def draw(path):
    recording, truth = simulate_subject(2, protocol=_WALK)
    motion, phases = read_motions(limbs(recording), 200)[0], truth.track("left.phase")
    times = motion.grid.times(np.arange(len(motion.valid)))
    figure = Figure(figsize=(9, 4.8), layout="constrained")
    top, turning, load = figure.subplots(3, sharex=True, height_ratios=(1.15, 2.4, 1.4))
    turning.plot(times, np.degrees(motion.values[:, GYR_SAGITTAL]), color="black")
    turning.axhline(0, color="grey", linewidth=0.5)
    load.plot(times, relative_load(motion.limb, motion.grid), color="black")
    for phase in phases:
        for plot in (turning, load):
            plot.axvspan(*phase.span, color=_COLOURS[phase.name], alpha=0.2, linewidth=0)
        top.text(sum(phase.span) / 2, 0.3, phase.name, ha="center", va="center")
    bout, swing = (phases[0].start_s, phases[-1].end_s), phases[2]
    _bracket(top, bout, 2.5, "bout of walking")
    _bracket(top, (swing.start_s, phases[3].end_s), 1.4, "stride, or cycle")
    low = turning.get_ylim()[0]
    turning.set_ylim(1.25 * low)
    for time_s, name, side in zip(
        swing.span, ("toe-off ", " initial contact"), ("right", "left"), strict=True
    ):
        for plot in (turning, load):
            plot.axvline(time_s, color="#B00020")
        turning.text(time_s, 1.12 * low, name, ha=side, va="center", color="#B00020")
    top.set(ylim=(0, 3), xlim=(bout[0] - 0.6, bout[1] + 0.6))
    top.set_axis_off()
    turning.set_ylabel("Sagittal gyroscope (°/s)")
    load.set(ylabel="Insole's load", xlabel="Time (s)", yticks=[0])
    for plot in (turning, load):
        plot.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
