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
from stridemark.models.second_opinion import nearest_swings

_AGREE_WITHIN_S = 0.05
"""Two boundaries agree within this, after the usual difference between them is taken off."""
_SAME_SWING_WITHIN_S = 0.25
_AROUND_A_DISPUTE_S = 0.3
_SAMPLE_S = 3600.0
"""So much of all limbs together is learnt from; more changes nothing."""
_PIECE_S = 30.0
_LEAST_STRIDES = 100
"""Fewer would be learnt by heart."""
_ROUNDS = 8
_DRAW_FRAMES = 30_000
_LEARNING_RATE = 1.5e-3

# The rule on the gyroscope
_EDGE_SMOOTHING_S = 0.015
_PEAK_SMOOTHING_S = 0.05
_LEAST_PEAK_RAD_S = 1
_SHORTEST_STRIDE_S = 0.5
_TOE_OFF_WITHIN_S = 0.5
_CONTACT_WITHIN_S = 0.7


def swings_by_rule(motion: Motion) -> np.ndarray:
    """`[swing, (start, end)]`: from the trough before mid-swing to the next zero crossing."""
    from scipy.signal import find_peaks  # Slow to import, and the default model does without.

    grid = motion.grid
    sagittal = motion.values[:, GYR_SAGITTAL]
    rate = ndimage.gaussian_filter1d(sagittal, _EDGE_SMOOTHING_S * grid.rate_hz)
    smooth = ndimage.gaussian_filter1d(rate, _PEAK_SMOOTHING_S * grid.rate_hz)
    peaks, _ = find_peaks(smooth, height=_LEAST_PEAK_RAD_S, distance=grid.count(_SHORTEST_STRIDE_S))
    swings = []
    for peak in peaks:
        turning_back = np.flatnonzero(rate[peak : peak + grid.count(_CONTACT_WITHIN_S)] < 0)
        if len(turning_back):
            earliest = max(0, peak - grid.count(_TOE_OFF_WITHIN_S))
            toe_off = earliest + rate[earliest : peak + 1].argmin()
            swings.append((toe_off, peak + turning_back[0]))
    return grid.times(np.array(swings, dtype=int).reshape(-1, 2))


def _disputed(by_model: np.ndarray, by_rule: np.ndarray) -> list[Span]:
    """The time around each swing that only one opinion has, or that the two time differently."""
    if not len(by_model) or not len(by_rule):
        disputed = np.vstack([by_model, by_rule])
    else:
        apart_s = by_model - nearest_swings(by_model, by_rule)
        differs = np.abs(apart_s - np.median(apart_s, axis=0)).max(axis=1) > _AGREE_WITHIN_S
        middles_apart_s = (by_rule - nearest_swings(by_rule, by_model)).mean(axis=1)
        unmatched = np.abs(middles_apart_s) > _SAME_SWING_WITHIN_S
        disputed = np.vstack([by_model[differs], by_rule[unmatched]])
    return spans.union(
        (start - _AROUND_A_DISPUTE_S, end + _AROUND_A_DISPUTE_S) for start, end in disputed.tolist()
    )


def _even_sample(span: Span, seconds: float) -> list[Span]:
    """Pieces that are spread evenly over a span, and add up to about so many seconds."""
    start, end = span
    pieces = int(np.ceil(seconds / _PIECE_S))
    starts = np.linspace(start, max(start, end - _PIECE_S), pieces)
    return spans.union((time_s, time_s + _PIECE_S) for time_s in starts.tolist())


def _agreed(model: NeuralModel, inputs: Inputs, seconds: float) -> Iterator[tuple[Segment, slice]]:
    """The undisputed segments in a sample of a limb, with their frames. A phase must be whole."""
    motion = inputs.motion
    sample = _even_sample(motion.limb.span, seconds)
    segments, _ = model.decode_spans(inputs, sample)
    swings = np.reshape([segment.span for segment in segments if segment.phase == "swing"], (-1, 2))
    undisputed = spans.subtract(sample, _disputed(swings, swings_by_rule(motion)))
    for segment in segments:
        if segment.unit not in model.hierarchy.units:
            continue
        if segment.phase and not spans.covers(undisputed, segment.span):
            continue
        for piece in spans.pieces(segment.span, undisputed):
            frames = motion.grid.frames(piece)
            if frames.stop > frames.start + 1:
                yield segment, frames


def self_trained(model: NeuralModel, subjects: Subjects, progress: Progress) -> NeuralModel:
    """The model, fine-tuned to some subjects' unlabelled gait if there is enough of it."""
    training_set = TrainingSet()
    seen = {"rest"}
    strides = 0
    for index, limbs in enumerate(subjects):
        progress.update("Learning from the signals", index, len(subjects))
        blind: Sequence[Limb] = [replace(limb, known=Annotation([], {})) for limb in limbs]
        for inputs in model.inputs(blind):
            agreed = list(_agreed(model, inputs, _SAMPLE_S / len(subjects) / len(limbs)))
            training_set.add(inputs, agreed)
            seen |= {segment.activity for segment, _ in agreed}
            strides += sum(segment.phase == "swing" for segment, _ in agreed)
    if strides < _LEAST_STRIDES:
        return model
    random = np.random.default_rng(0)
    states = model.states
    network = fit_network(
        lambda: training_set.draw(states, _DRAW_FRAMES, random),
        len(states),
        _ROUNDS,
        seed=0,
        start=model.networks[0],
        rate=_LEARNING_RATE,
    )
    return replace(model, fine_tuned=FineTuned.on(network, states, seen))
