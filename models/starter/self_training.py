"""Learning a study's own signals with no labels, from the strides on which two opinions agree.

The opinions are the starter's and a rule on the sagittal gyroscope. What they agree on trains one
network for this run. It is never stored, and never counts as reviewed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import Progress
from stridemark.datasets.spans import Span
from stridemark.models.engine import Limb, Subjects
from stridemark.models.hhmm.neural.features import Inputs
from stridemark.models.hhmm.neural.fine_tuning import FineTuned
from stridemark.models.hhmm.neural.gradient_descent import fit_network
from stridemark.models.hhmm.neural.model import NeuralModel
from stridemark.models.hhmm.neural.training_set import TrainingSet
from stridemark.models.preprocessing.motion import GYR_SAGITTAL, Motion
from stridemark.models.rules import Segment

_AGREE_WITHIN_S = 0.05
"""After the usual difference between the two is taken off."""
_SAMPLE_S = 3600.0
"""Of all limbs together; more changes nothing."""
_PIECE_S = 30.0
_LEAST_STRIDES = 100
"""Fewer would be learnt by heart."""
_ROUNDS, _DRAW_FRAMES, _LEARNING_RATE = 8, 30_000, 1.5e-3


def swings_by_rule(motion: Motion) -> np.ndarray:
    """`[swing, (start, end)]`: from the trough before mid-swing to the next zero crossing."""
    from scipy.signal import find_peaks  # Slow to import, and the default model does without.

    grid, found = motion.grid, []
    rate = ndimage.gaussian_filter1d(motion.values[:, GYR_SAGITTAL], 0.015 * grid.rate_hz)
    smooth = ndimage.gaussian_filter1d(rate, 0.05 * grid.rate_hz)
    for peak in find_peaks(smooth, height=1, distance=grid.count(0.5))[0]:
        first = max(0, peak - grid.count(0.5))
        if len(crossed := np.flatnonzero(rate[peak : peak + grid.count(0.7)] < 0)):
            found.append((first + rate[first : peak + 1].argmin(), peak + crossed[0]))
    return grid.times(np.array(found, dtype=int).reshape(-1, 2))


def _nearest(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    middles = theirs.mean(axis=1)
    return theirs[np.searchsorted((middles[1:] + middles[:-1]) / 2, ours.mean(axis=1))]


def _disputed(ours: np.ndarray, theirs: np.ndarray) -> list[Span]:
    """Around each swing that only one has, or that the two time differently."""
    if not len(ours) or not len(theirs):
        alone = np.vstack([ours, theirs])
    else:
        apart = ours - _nearest(ours, theirs)
        differs = np.abs(apart - np.median(apart, axis=0)).max(axis=1) > _AGREE_WITHIN_S
        unmatched = np.abs((theirs - _nearest(theirs, ours)).mean(axis=1)) > 0.25
        alone = np.vstack([ours[differs], theirs[unmatched]])
    return spans.union((start - 0.3, end + 0.3) for start, end in alone.tolist())


def _agreed(model: NeuralModel, inputs: Inputs, seconds: float) -> Iterator[tuple[Segment, slice]]:
    motion, (start, end) = inputs.motion, inputs.motion.limb.span
    pieces = int(np.ceil(seconds / _PIECE_S))
    starts = np.linspace(start, max(start, end - _PIECE_S), pieces)
    sample = spans.union((time_s, time_s + _PIECE_S) for time_s in starts.tolist())
    segments = model.decode_spans(inputs, sample)[0]
    swings = np.reshape([(s.start_s, s.end_s) for s in segments if s.phase == "swing"], (-1, 2))
    free = spans.subtract(sample, _disputed(swings, swings_by_rule(motion)))
    for segment in segments:
        whole = spans.covers(free, (segment.start_s, segment.end_s))
        if (segment.activity, segment.phase) in model.hierarchy.units and (
            whole or not segment.phase
        ):
            for piece in spans.pieces((segment.start_s, segment.end_s), free):
                if (frames := motion.grid.frames(piece)).stop > frames.start + 1:
                    yield segment, frames


def self_trained(model: NeuralModel, subjects: Subjects, progress: Progress) -> NeuralModel:
    """The model, fine-tuned to some subjects' unlabelled gait if there is enough of it."""
    training_set, seen, strides = TrainingSet(), {"rest"}, 0
    for index, limbs in enumerate(subjects):
        progress.update("Learning from the signals", index, len(subjects))
        blind: Sequence[Limb] = [replace(limb, known=Annotation([], {})) for limb in limbs]
        for inputs in model.inputs(blind):
            found = list(_agreed(model, inputs, _SAMPLE_S / len(subjects) / len(limbs)))
            training_set.add(inputs, found)
            seen |= {segment.activity for segment, _ in found}
            strides += sum(segment.phase == "swing" for segment, _ in found)
    if strides < _LEAST_STRIDES:
        return model
    random, states = np.random.default_rng(0), model.states
    network = fit_network(
        lambda: training_set.draw(states, _DRAW_FRAMES, random),
        len(states),
        _ROUNDS,
        0,
        model.networks[0],
        _LEARNING_RATE,
    )
    return replace(model, fine_tuned=FineTuned.on(network, states, seen))
