"""Training the default model: gathering examples, fitting the networks, calibrating confidence."""

import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage
from threadpoolctl import threadpool_limits

from stridemark.datasets import spans
from stridemark.datasets.progress import SILENT, Progress
from stridemark.models.engine import Limb, Subjects, read_each
from stridemark.models.hhmm.examples import usable_segments
from stridemark.models.hhmm.hierarchy import Hierarchy, TransitionCounts, Unit, reviewed_segments
from stridemark.models.hhmm.neural import confidence, settings
from stridemark.models.hhmm.neural.features import Inputs, read_inputs
from stridemark.models.hhmm.neural.gradient_descent import fit_network
from stridemark.models.hhmm.neural.model import NeuralModel, sample_of
from stridemark.models.hhmm.neural.network import Network
from stridemark.models.hhmm.neural.states import EDGE_FRAMES, States
from stridemark.models.hhmm.neural.training_set import TrainingSet
from stridemark.models.preprocessing.motion import Motion
from stridemark.models.rules import Segment


class _TrainingData:
    """What training needs of the subjects, gathered one subject at a time."""

    def __init__(self) -> None:
        self.training_set = TrainingSet()
        self.transitions = TransitionCounts()
        self.lengths: dict[Unit, list[int]] = defaultdict(list)
        self.has_other_foot = self.has_load = False
        self.accelerometers: set[bool] = set()
        self.body_axes = False

    def add(self, inputs: Inputs, labelled: Sequence[tuple[Segment, slice]], subject: int) -> None:
        self.transitions.add(inputs.motion.limb, [segment for segment, _ in labelled])
        self.training_set.add(inputs, labelled, subject)
        if not labelled:
            return
        self.body_axes |= inputs.motion.is_in_body_axes
        self.has_other_foot |= inputs.other is not None
        self.has_load |= inputs.load is not None
        self.accelerometers.add(bool(inputs.motion.values[:, :3].any()))
        for segment, frames in labelled:
            self.lengths[segment.unit].append(frames.stop - frames.start)


def _stillness(motion: Motion) -> Iterator[tuple[Segment, slice]]:
    """Unreviewed stretches in which the foot lies still for longer than any stance."""
    limb, grid = motion.limb, motion.grid
    speed = np.linalg.norm(motion.values[:, 3:], axis=1)
    speed = ndimage.uniform_filter1d(speed, settings.STILL_FRAMES)
    still = motion.valid & (speed < settings.STILL_RAD_S)
    for span in limb.reviewed("activity"):
        still[grid.frames(span)] = False
    for first, last in spans.runs(still):
        if last - first >= grid.count(limb.schema.max_pause_s):
            rest = Segment(grid.time(first), grid.time(last), limb.schema.rest_activity)
            yield rest, slice(first, last)


def _read(
    limbs: Sequence[Limb], body_axes: bool
) -> list[tuple[Inputs, list[tuple[Segment, slice]]]]:
    """Each limb's inputs, light enough to send between processes, and its reviewed segments."""
    read = []
    for inputs in read_inputs(limbs, body_axes=body_axes):
        other_foot = inputs.other.without_signals() if inputs.other else None
        light = Inputs(inputs.motion.without_signals(), other_foot, inputs.load)
        read.append((light, list(usable_segments(inputs.motion, shortest=2))))
    return read


def _gather(subjects: Subjects, progress: Progress, *, body_axes: bool = False) -> _TrainingData:
    data = _TrainingData()
    read = partial(_read, body_axes=body_axes)
    for index, limbs in enumerate(read_each(subjects, read, progress)):
        for inputs, labelled in limbs:
            data.add(inputs, labelled, index)
    if all(phase for _, phase in data.transitions.hierarchy().units):
        # A few strides drawn by hand say nothing of standing, so stillness stands in for it.
        for inputs in read_inputs(subjects[0], body_axes=body_axes):
            data.add(inputs, list(_stillness(inputs.motion)), 0)
    return data


def _spared(member: int, subjects: int) -> range:
    """The subjects kept from the first member, so that they can calibrate the confidence."""
    if member != 0 or subjects < settings.SUBJECTS_TO_SPARE_ONE:
        return range(0)
    return range(1, subjects, settings.SPARE_ONE_IN)


def _draw_frames(training_set: TrainingSet) -> int:
    return int(np.clip(settings.DRAWN_SHARE * training_set.frames, *settings.DRAW_FRAMES))


def _rounds(training_set: TrainingSet, most: int) -> int:
    earned = training_set.frames // settings.FRAMES_FOR_ANOTHER_ROUND
    return min(most, settings.FEWEST_ROUNDS + earned)


def _fit_members(
    training_set: TrainingSet,
    states: States,
    subjects: int,
    starts: Sequence[Network | None],
    progress: Progress,
    most_rounds: int,
) -> list[Network]:
    """Fit each network in a thread of its own. An error in `progress` stops them all."""
    count = _draw_frames(training_set)
    rounds = _rounds(training_set, most_rounds)
    is_little = rounds < 2 * settings.FEWEST_ROUNDS
    draws = [0] * settings.NETWORKS
    stop = threading.Event()

    def fit(member: int) -> Network:
        random = np.random.default_rng(member)

        def draw() -> tuple[np.ndarray, np.ndarray]:
            if stop.is_set():
                raise InterruptedError
            draws[member] += 1
            return training_set.draw(states, count, random, _spared(member, subjects))

        rate = (
            settings.WARM_LEARNING_RATE if starts[member] and is_little else settings.LEARNING_RATE
        )
        return fit_network(draw, len(states), rounds, member, starts[member], rate)

    with threadpool_limits(1), ThreadPoolExecutor(settings.NETWORKS) as pool:
        fits = [pool.submit(fit, member) for member in range(settings.NETWORKS)]
        try:
            while wait(fits, timeout=0.2).not_done:
                rounds_done = max(0, sum(draws) - settings.NETWORKS)
                progress.update("Training", rounds_done, rounds * settings.NETWORKS)
        finally:
            stop.set()
        return [future.result() for future in fits]


def _checked_boundaries(model: NeuralModel, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
    """The cues of the boundaries decoded in a reviewed sample, and whether each was right."""
    segments, posteriors = model.decode_blind(inputs)
    cues = confidence.boundary_cues(segments, posteriors, inputs.motion.grid)
    times = np.array([segment.end_s for segment in segments[:-1]])
    limb = inputs.motion.limb
    reviewed_times = [time_s for segment in reviewed_segments(limb) for time_s in segment.span]
    true = np.array([*reviewed_times, np.inf])
    later = np.searchsorted(true, times)
    error_s = np.minimum(np.abs(true[later] - times), np.abs(true[later - 1] - times))
    is_right = error_s <= EDGE_FRAMES / inputs.motion.grid.rate_hz + 1e-6
    near_the_sample = [(start - 2, end + 2) for start, end in sample_of(inputs)]
    reviewed = limb.reviewed("phase") or limb.reviewed("activity")
    is_scored = spans.inside(times, spans.intersect(near_the_sample, reviewed), 0.05)
    return cues[is_scored], is_right[is_scored]


def _calibration(model: NeuralModel, subjects: Subjects, progress: Progress) -> np.ndarray:
    """The weights of the cues, from the first network's errors on the subjects kept from it."""
    alone = replace(model, networks=model.networks[:1])
    spared = _spared(0, len(subjects))[: settings.MOST_CALIBRATION_SUBJECTS]
    all_cues = [np.empty((0, confidence.CUES))]
    all_right = [np.empty(0)]
    for done, index in enumerate(spared):
        progress.update("Calibrating", done, len(spared))
        for inputs in alone.inputs(subjects[index])[: settings.MOST_CALIBRATION_LIMBS]:
            cues, is_right = _checked_boundaries(alone, inputs)
            all_cues.append(cues)
            all_right.append(is_right)
    return confidence.calibrate(np.concatenate(all_cues), np.concatenate(all_right))


def _most_alike(unit: Unit, known: Sequence[Unit], frequencies: np.ndarray) -> int:
    """The index of the same unit, or else the commonest with its phase, or else of its kind."""
    _, phase = unit

    def likeness(index: int) -> tuple[bool, bool, bool, float]:
        _, known_phase = known[index]
        is_of_its_kind = bool(known_phase) == bool(phase)
        return known[index] == unit, known_phase == phase, is_of_its_kind, frequencies[index]

    return max(range(len(known)), key=likeness)


def _carried_over(previous: NeuralModel, member: int, hierarchy: Hierarchy) -> Network:
    """A network with outputs for other units. A new unit starts as one that has the same phase."""
    network = previous.networks[member % len(previous.networks)]
    frequencies = np.bincount(previous.states.unit_of, network.prior)
    columns = []
    for unit, middles in zip(hierarchy.units, States(hierarchy).middles, strict=True):
        source = _most_alike(unit, previous.hierarchy.units, frequencies)
        source_columns = np.flatnonzero(previous.states.unit_of == source)
        evenly = np.linspace(0, len(source_columns) - 1, middles + 2).round().astype(int)
        columns += source_columns[evenly].tolist()
    weights = [*network.weights[:-1], network.weights[-1][:, columns]]
    biases = [*network.biases[:-1], network.biases[-1][columns]]
    return Network(weights, biases, network.prior[columns])


def _model_of(data: _TrainingData, hierarchy: Hierarchy, networks: list[Network]) -> NeuralModel:
    """A model of some networks, whose confidence has yet to be calibrated."""
    mean_frames = np.array([np.mean(data.lengths[unit]) for unit in hierarchy.units])
    return NeuralModel(
        hierarchy,
        networks,
        mean_frames,
        calibration=np.empty(0),
        uses_other_foot=data.has_other_foot,
        uses_load=data.has_load,
        needs_acceleration=all(data.accelerometers),
        uses_acceleration=any(data.accelerometers),
        body_axes=data.body_axes,
    )


def train_neural(
    subjects: Subjects,
    earlier: object = None,
    progress: Progress = SILENT,
    *,
    most_rounds: int = settings.MOST_ROUNDS,
    body_axes: bool = False,
) -> NeuralModel:
    """Fit to the reviewed spans, from an earlier model's weights if there is one."""
    previous = earlier if isinstance(earlier, NeuralModel) else None
    data = _gather(subjects, progress, body_axes=body_axes)
    hierarchy = data.transitions.hierarchy()
    starts: list[Network | None] = [None] * settings.NETWORKS
    if previous:
        starts = [_carried_over(previous, member, hierarchy) for member in range(len(starts))]
    networks = _fit_members(
        data.training_set, States(hierarchy), len(subjects), starts, progress, most_rounds
    )
    model = _model_of(data, hierarchy, networks)
    return replace(model, calibration=_calibration(model, subjects, progress))


def train_trial(subjects: Subjects, start: NeuralModel) -> NeuralModel:
    """A quick and rough model of one network, to measure what training would bring."""
    data = _gather(subjects, SILENT)
    hierarchy = data.transitions.hierarchy()
    states = States(hierarchy)
    count = _draw_frames(data.training_set)
    random = np.random.default_rng(0)
    full_rounds = _rounds(data.training_set, settings.MOST_ROUNDS_RETRAINING)
    network = fit_network(
        lambda: data.training_set.draw(states, count, random),
        len(states),
        rounds=round(settings.TRIAL_SHARE * full_rounds),
        seed=0,
        start=_carried_over(start, 0, hierarchy),
        rate=settings.WARM_LEARNING_RATE,
    )
    return replace(_model_of(data, hierarchy, [network]), calibration=confidence.USUAL_WEIGHTS)
