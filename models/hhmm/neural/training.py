"""Training the default model: gathering examples, fitting the networks, calibrating confidence."""

import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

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
        self.training_set, self.transitions = TrainingSet(), TransitionCounts()
        self.lengths: dict[Unit, list[int]] = defaultdict(list)
        self.has_other_foot = self.has_load = False
        self.accelerometers: set[bool] = set()

    def add(self, inputs: Inputs, found: Sequence[tuple[Segment, slice]], subject: int) -> None:
        self.transitions.add(inputs.motion.limb, [segment for segment, _ in found])
        self.training_set.add(inputs, found, subject)
        self.has_other_foot |= bool(found) and inputs.other is not None
        self.has_load |= bool(found) and inputs.load is not None
        if found:
            self.accelerometers.add(bool(inputs.motion.values[:, :3].any()))
        for segment, frames in found:
            self.lengths[segment.activity, segment.phase].append(frames.stop - frames.start)


def _stillness(motion: Motion) -> Iterator[tuple[Segment, slice]]:
    """Unreviewed stretches in which the foot lies still for longer than any stance."""
    limb, grid = motion.limb, motion.grid
    speed = ndimage.uniform_filter1d(np.linalg.norm(motion.values[:, 3:], axis=1), 25)
    still = motion.valid & (speed < settings.STILL_RAD_S)
    for span in limb.reviewed("activity"):
        still[grid.frames(span)] = False
    for first, last in spans.runs(still):
        if last - first >= grid.count(limb.schema.max_pause_s):
            yield (
                Segment(grid.time(first), grid.time(last), limb.schema.rest_activity),
                slice(first, last),
            )


def _read(limbs: Sequence[Limb]) -> list[tuple[Inputs, list[tuple[Segment, slice]]]]:
    return [
        (
            Inputs(
                inputs.motion.without_signals(),
                inputs.other and inputs.other.without_signals(),
                inputs.load,
            ),
            list(usable_segments(inputs.motion, shortest=2)),
        )
        for inputs in read_inputs(limbs)
    ]


def _gather(subjects: Subjects, progress: Progress) -> _TrainingData:
    data = _TrainingData()
    for index, limbs in enumerate(read_each(subjects, _read, progress)):
        for inputs, found in limbs:
            data.add(inputs, found, index)
    if all(phase for _, phase in data.transitions.hierarchy().units):
        # A few strides drawn by hand say nothing of standing, so stillness stands in for it.
        for inputs in read_inputs(subjects[0]):
            data.add(inputs, list(_stillness(inputs.motion)), 0)
    return data


def _spared(member: int, subjects: int) -> range:
    """The subjects kept from the first member, so that they can calibrate the confidence."""
    return range(
        1,
        subjects if subjects >= settings.SUBJECTS_TO_SPARE_ONE and member == 0 else 0,
        settings.SPARE_ONE_IN,
    )


def _draw_frames(training_set: TrainingSet) -> int:
    return int(np.clip(settings.DRAWN_SHARE * training_set.frames, *settings.DRAW_FRAMES))


def _rounds(training_set: TrainingSet, most: int) -> int:
    return min(most, settings.FEWEST_ROUNDS + training_set.frames // 25_000)


def _fit_members(
    training_set: TrainingSet,
    states: States,
    subjects: int,
    starts: Sequence[Network | None],
    progress: Progress,
    most_rounds: int,
) -> list[Network]:
    count = _draw_frames(training_set)
    rounds = _rounds(training_set, most_rounds)
    is_little = rounds < 2 * settings.FEWEST_ROUNDS
    done, stop = [0] * settings.NETWORKS, threading.Event()

    def fit(member: int) -> Network:
        random = np.random.default_rng(member)

        def draw() -> tuple[np.ndarray, np.ndarray]:
            if stop.is_set():
                raise InterruptedError
            done[member] += 1
            return training_set.draw(states, count, random, _spared(member, subjects))

        rate = (
            settings.WARM_LEARNING_RATE if starts[member] and is_little else settings.LEARNING_RATE
        )
        return fit_network(draw, len(states), rounds, member, starts[member], rate)

    with threadpool_limits(1), ThreadPoolExecutor(settings.NETWORKS) as pool:
        fits = [pool.submit(fit, member) for member in range(settings.NETWORKS)]
        try:
            while wait(fits, timeout=0.2).not_done:
                progress.update(
                    "Training", max(0, sum(done) - settings.NETWORKS), rounds * settings.NETWORKS
                )
        finally:
            stop.set()
        return [future.result() for future in fits]


def _checked_boundaries(model: NeuralModel, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
    """The cues of the boundaries decoded in a reviewed sample, and whether each was right."""
    segments, posteriors = model.decode_blind(inputs)
    cues = confidence.boundary_cues(segments, posteriors, inputs.motion.grid)
    times = np.array([segment.end_s for segment in segments[:-1]])
    true = np.array(
        [t for s in reviewed_segments(inputs.motion.limb) for t in (s.start_s, s.end_s)] + [np.inf]
    )
    later = np.searchsorted(true, times)
    error = np.minimum(np.abs(true[later] - times), np.abs(true[later - 1] - times))
    limb, near = inputs.motion.limb, [(start - 2, end + 2) for start, end in sample_of(inputs)]
    scored = spans.inside(
        times, spans.intersect(near, limb.reviewed("phase") or limb.reviewed("activity")), 0.05
    )
    return cues[scored], error[scored] <= EDGE_FRAMES / inputs.motion.grid.rate_hz + 1e-6


def _carried_over(previous: NeuralModel, member: int, hierarchy: Hierarchy) -> Network:
    """A network with outputs for other units. A new unit starts as one that has the same phase."""
    network, known = previous.networks[member % len(previous.networks)], previous.hierarchy.units
    commonest = np.bincount(previous.states.unit_of, network.prior)
    columns = []
    for unit in hierarchy.units:
        likeness = [
            (own == unit, own[1] == unit[1], bool(own[1]) == bool(unit[1])) for own in known
        ]
        nearest = max(range(len(known)), key=lambda i: (likeness[i], commonest[i]))
        own = np.flatnonzero(previous.states.unit_of == nearest)
        count = 2 + (settings.MIDDLE_STATES if unit[1] else 1)
        columns += own[np.linspace(0, len(own) - 1, count).round().astype(int)].tolist()
    weights = [*network.weights[:-1], network.weights[-1][:, columns]]
    biases = [*network.biases[:-1], network.biases[-1][columns]]
    return Network(weights, biases, network.prior[columns])


def _model_of(data: _TrainingData, hierarchy: Hierarchy, networks: list[Network]) -> NeuralModel:
    """One whose confidence has yet to be calibrated."""
    return NeuralModel(
        hierarchy,
        networks,
        np.array([np.mean(data.lengths[unit]) for unit in hierarchy.units]),
        np.empty(0),
        data.has_other_foot,
        data.has_load,
        needs_acceleration=all(data.accelerometers),
        uses_acceleration=any(data.accelerometers),
    )


def train_neural(
    subjects: Subjects,
    earlier: object = None,
    progress: Progress = SILENT,
    *,
    most_rounds: int = settings.MOST_ROUNDS,
) -> NeuralModel:
    """Fit to the reviewed spans, from an earlier model's weights if there is one."""
    previous = earlier if isinstance(earlier, NeuralModel) else None
    data = _gather(subjects, progress)
    hierarchy = data.transitions.hierarchy()
    starts: list[Network | None] = [None] * settings.NETWORKS
    if previous:
        starts = [_carried_over(previous, member, hierarchy) for member in range(len(starts))]
    networks = _fit_members(
        data.training_set, States(hierarchy), len(subjects), starts, progress, most_rounds
    )
    model = _model_of(data, hierarchy, networks)
    checked = [(np.empty((0, confidence.CUES)), np.empty(0))]
    alone, spared = (
        replace(model, networks=networks[:1]),
        _spared(0, len(subjects))[: settings.MOST_CALIBRATION_SUBJECTS],
    )
    for done, index in enumerate(spared):
        progress.update("Calibrating", done, len(spared))
        checked += [
            _checked_boundaries(alone, inputs) for inputs in alone.inputs(subjects[index])[:8]
        ]
    cues, right = map(np.concatenate, zip(*checked, strict=True))
    return replace(model, calibration=confidence.calibrate(cues, right))


def train_trial(subjects: Subjects, start: NeuralModel) -> NeuralModel:
    """A quick and rough model of one network, to measure what training would bring."""
    data = _gather(subjects, SILENT)
    hierarchy = data.transitions.hierarchy()
    states = States(hierarchy)
    count = _draw_frames(data.training_set)
    random = np.random.default_rng(0)
    network = fit_network(
        lambda: data.training_set.draw(states, count, random),
        len(states),
        round(settings.TRIAL_SHARE * _rounds(data.training_set, settings.MOST_ROUNDS_RETRAINING)),
        0,
        _carried_over(start, 0, hierarchy),
        settings.WARM_LEARNING_RATE,
    )
    return replace(_model_of(data, hierarchy, [network]), calibration=confidence.USUAL_WEIGHTS)
