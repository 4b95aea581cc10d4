"""The default hHMM: the paper's hierarchy, with states scored by small networks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.labels import Annotation
from stridemark.datasets.markers.names import FEET
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.engine import Engine, Limb, Suggestion
from stridemark.models.hhmm.decoding import decode
from stridemark.models.hhmm.hierarchy import Hierarchy, reviewed_segments
from stridemark.models.hhmm.neural import adaptation, confidence, settings
from stridemark.models.hhmm.neural.adaptation import BoundaryKind
from stridemark.models.hhmm.neural.confidence import CUES, Posteriors
from stridemark.models.hhmm.neural.ensemble import probabilities
from stridemark.models.hhmm.neural.features import FEATURES, RATE_HZ, Inputs, read_inputs
from stridemark.models.hhmm.neural.fine_tuning import FineTuned, fine_tune
from stridemark.models.hhmm.neural.network import Network
from stridemark.models.hhmm.neural.reversed_steps import with_reversed_steps
from stridemark.models.hhmm.neural.states import States
from stridemark.models.hhmm.viterbi import Graph
from stridemark.models.preprocessing.load import insole_of
from stridemark.models.preprocessing.motion import (
    Motion,
    has_accelerometer,
    inertial_streams,
    motion_problem,
)
from stridemark.models.rules import (
    Segment,
    apply_rules,
    as_suggestion,
    unbroken_runs,
    with_confidence,
)

_SENSORS = ("uses_other_foot", "uses_load", "needs_acceleration", "uses_acceleration")
_NO_ACCELEROMETER = (
    "it has no accelerometer, and this model has only seen recordings with one. Label a few of "
    "its strides and train again, or train with --preset paper."
)


@dataclass(frozen=True, eq=False)
class NeuralModel(Engine):
    """An ensemble of networks scores the states, and reviewed spans adapt it to each subject."""

    hierarchy: Hierarchy
    networks: Sequence[Network]
    mean_frames: np.ndarray
    calibration: np.ndarray
    uses_other_foot: bool
    uses_load: bool
    needs_acceleration: bool
    uses_acceleration: bool
    fine_tuned: FineTuned | None = None
    left_to_starter: tuple[str, ...] = ()
    """The starter's activities that the training labels neither held nor gave another name."""
    knows_its_tasks: bool = True
    """Whether enough subjects were seen to say that a task holds nothing else."""
    body_axes: bool = False
    """Whether sensors off the lower leg are read in the axes of the body."""
    streams: tuple[str, ...] = ()
    """The only streams that it reads, if it is not for any."""
    feet: tuple[str, ...] = ()
    """The feet that it has learnt to label from a stream with no side."""

    preset = "default"

    @cached_property
    def states(self) -> States:
        """The networks' output columns."""
        return States(self.hierarchy)

    @cached_property
    def _graph(self) -> Graph:
        return self.states.graph(self.mean_frames)

    @cached_property
    def _pooling(self) -> tuple[list[str], np.ndarray]:
        return Posteriors.pooling(self.states)

    def problem(self, limb: Limb) -> str | None:
        """A gyroscope is needed, and an accelerometer if every training recording had one."""
        if (problem := motion_problem(limb)) or has_accelerometer(limb):
            return problem
        return _NO_ACCELEROMETER if self.needs_acceleration else None

    def streams_read(self, limb: Limb) -> list[Stream]:
        """The IMU nearest to the foot, and the insole if training had one."""
        insole = insole_of(limb) if self.uses_load else None
        return inertial_streams(limb) + ([insole] if insole else [])

    def inputs(self, limbs: Sequence[Limb]) -> list[Inputs]:
        """Read those of a subject's sensors that the model was trained with."""
        read = read_inputs(
            limbs,
            with_other_foot=self.uses_other_foot,
            with_load=self.uses_load,
            body_axes=self.body_axes,
        )
        if self.uses_acceleration:
            return read
        return [inputs.without_acceleration() for inputs in read]

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        """Activities and phases with confidences, adapted to what is reviewed of this subject."""
        if not any(limb.unreviewed("activity", "phase") for limb in limbs):
            return
        everything = self.inputs(limbs)
        reviewed = [
            inputs
            for inputs in everything
            if inputs.motion.limb.ranges("activity") or inputs.motion.limb.ranges("phase")
        ]
        reviewed.sort(key=lambda inputs: not inputs.motion.limb.unreviewed("activity", "phase"))
        known = {inputs: reviewed_segments(inputs.motion.limb) for inputs in reviewed}
        for inputs in everything:
            todo = inputs.motion.limb.unreviewed("activity", "phase")
            if not todo:
                continue
            itself_first = sorted(reviewed, key=lambda teacher: teacher is not inputs)
            teachers = itself_first[: settings.LIMBS_TO_LEARN_FROM]
            model, by_s = self._adapted(inputs, {teacher: known[teacher] for teacher in teachers})
            yield model.label_limb(inputs, todo, by_s)

    def _adapted(
        self, inputs: Inputs, known: dict[Inputs, list[Segment]]
    ) -> tuple["NeuralModel", dict[BoundaryKind, float]]:
        """The model with this subject's lengths and emissions, and the offsets that then remain."""
        if not known:
            return self, {}
        reviewed = (segment for segments in known.values() for segment in segments)
        lengths = adaptation.adapted_lengths(
            self.mean_frames, self.hierarchy.units, reviewed, RATE_HZ
        )
        fine_tuned = fine_tune(self.networks[0], self.states, inputs, list(known))
        model = replace(self, mean_frames=lengths, fine_tuned=fine_tuned or self.fine_tuned)
        swing = inputs.motion.limb.schema.bout_phase
        corrections = {}
        for teacher, segments in known.items():
            decoded, _ = model.decode_blind(teacher)
            sampled = within_sample(segments, teacher)
            corrections[teacher] = adaptation.corrections(decoded, sampled, swing)
        on_this_limb = corrections.pop(inputs, {})
        return model, adaptation.offsets(on_this_limb, corrections.values())

    def decode_spans(
        self, inputs: Inputs, within: Sequence[Span], *, blind: bool = False
    ) -> tuple[list[Segment], Posteriors]:
        """The segments in and around some spans, and the probabilities that they came from.

        A frame's score is the log of the networks' posterior, less part of the log of the prior.
        If `blind`, the reviewed labels do not constrain the path.
        """
        motion, states = inputs.motion, self.states
        wanted = np.zeros_like(motion.valid)
        for start, end in within:
            wanted[motion.grid.frames((start - settings.AROUND_S, end + settings.AROUND_S))] = True
        limb = replace(motion.limb, known=Annotation([], {})) if blind else motion.limb
        groups, pooling = self._pooling
        pooled = np.zeros((len(wanted), 2 * len(groups)), dtype=np.float16)
        prior = settings.PRIOR_POWER * np.log(self.networks[0].prior + 1e-4)

        phased = any(phase for _, phase in self.hierarchy.units)
        evidence = settings.EVIDENCE if phased else settings.EVIDENCE_WITHOUT_PHASES

        def score(frames: slice) -> np.ndarray:
            posterior = probabilities(self.networks, self.fine_tuned, states, inputs, frames)
            pooled[frames] = posterior @ pooling + 1e-4  # Less is slow to turn into float16.
            posterior += 1e-6
            log_odds = np.log(posterior, out=posterior)
            log_odds -= prior
            log_odds *= evidence
            return log_odds

        part = replace(motion, limb=limb, valid=motion.valid & wanted)
        segments = decode(part, self.hierarchy, self._graph, states.unit_of, score)
        return segments, Posteriors(groups, pooled[:, : len(groups)], pooled[:, len(groups) :])

    def decode_blind(self, inputs: Inputs) -> tuple[list[Segment], Posteriors]:
        """Decode a sample of a limb's reviewed spans as if they had no labels."""
        return self.decode_spans(inputs, sample_of(inputs), blind=True)

    def label_limb(
        self, inputs: Inputs, todo: list[Span], by_s: dict[BoundaryKind, float]
    ) -> Suggestion:
        """A limb's labels, with a second try wherever its steps may go the other way."""
        suggestion = self._label_forwards(inputs, todo, by_s)
        if inputs.motion.is_in_body_axes:
            return suggestion

        def label_changed(changed: Inputs, span: Span) -> Suggestion:
            return self._label_forwards(changed, [span], by_s)

        mended = with_reversed_steps(suggestion, inputs, todo, label_changed)
        return replace(mended, notes=[*inputs.motion.notes, *mended.notes])

    def _label_forwards(
        self, inputs: Inputs, todo: list[Span], by_s: dict[BoundaryKind, float]
    ) -> Suggestion:
        limb, grid = inputs.motion.limb, inputs.motion.grid
        segments, posteriors = self.decode_spans(inputs, todo)
        segments = _resting_where_still(segments, inputs.motion)
        cues = confidence.boundary_cues(segments, posteriors, grid)
        hints = confidence.missing_swings(limb, segments, posteriors, grid)
        segments = adaptation.shifted(
            segments, by_s, limb.reviewed("phase"), limb.schema.bout_phase
        )
        confidences = confidence.confidences(cues, self.calibration)
        suggestion = with_confidence(as_suggestion(limb, segments), segments, confidences)
        return replace(suggestion, hints=hints)

    @property
    def reads_in_its_own_way(self) -> bool:
        """Whether its file needs version 2 of the format."""
        return bool(self.body_axes or self.streams or self.feet)

    def describe(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The model as JSON values and arrays."""
        arrays = {"mean_frames": self.mean_frames, "calibration": self.calibration}
        for member, network in enumerate(self.networks):
            arrays[f"prior_{member}"] = network.prior
            for layer in range(len(network.weights)):
                arrays[f"weights_{member}_{layer}"] = network.weights[layer]
                arrays[f"biases_{member}_{layer}"] = network.biases[layer]
        sizes = {
            "rate_hz": RATE_HZ,
            "members": len(self.networks),
            "layers": len(self.networks[0].weights),
        }
        sensors = {name: getattr(self, name) for name in _SENSORS}
        sensors |= {"left_to_starter": self.left_to_starter}
        sensors |= {"knows_its_tasks": self.knows_its_tasks}
        if self.reads_in_its_own_way:
            sensors |= {"body_axes": self.body_axes, "streams": self.streams, "feet": self.feet}
        return sizes | sensors | self.hierarchy.describe(), arrays

    @classmethod
    def restore(cls, data: dict[str, Any], arrays: dict[str, np.ndarray]) -> "NeuralModel":
        """The inverse of `describe`."""
        hierarchy = Hierarchy.restore(data)
        networks = [
            _restored_network(arrays, member, data["layers"], len(States(hierarchy)))
            for member in range(data["members"])
        ]
        if not networks:
            raise ValueError("it holds no network")
        lengths = arrays["mean_frames"].reshape(len(hierarchy.units))
        calibration = arrays["calibration"].reshape(CUES + 1)
        sensors: dict[str, Any] = {name: bool(data[name]) for name in _SENSORS}
        sensors["left_to_starter"] = tuple(map(str, data.get("left_to_starter", ())))
        sensors["knows_its_tasks"] = bool(data.get("knows_its_tasks", True))
        sensors["body_axes"] = bool(data.get("body_axes"))
        sensors["streams"] = tuple(map(str, data.get("streams", ())))
        sensors["feet"] = tuple(side for side in FEET if side in data.get("feet", ()))
        return cls(hierarchy, networks, lengths, calibration, **sensors)


def _resting_where_still(segments: list[Segment], motion: Motion) -> list[Segment]:
    """No foot swings under a body that is still, though a model of walks alone knows no better."""
    if motion.body_is_still is None:
        return segments
    schema = motion.limb.schema
    checked = []
    for segment in segments:
        is_still = motion.body_is_still[motion.grid.frames(segment.span)]
        if segment.phase and is_still.size and is_still.mean() > 0.5:
            segment = Segment(*segment.span, schema.rest_activity)
        checked.append(segment)
    return [segment for run in unbroken_runs(checked) for segment in apply_rules(run, schema)]


def _restored_network(
    arrays: dict[str, np.ndarray], member: int, layers: int, classes: int
) -> Network:
    """One network of a model file. It is tried once, so that wrong shapes raise an error now."""
    weights = [arrays[f"weights_{member}_{layer}"] for layer in range(layers)]
    biases = [arrays[f"biases_{member}_{layer}"] for layer in range(layers)]
    network = Network(weights, biases, arrays[f"prior_{member}"].reshape(classes))
    network.logits(np.zeros((1, FEATURES), np.float32)).reshape(classes)
    return network


def sample_of(inputs: Inputs) -> list[Span]:
    """Up to a minute of a limb's reviewed spans, where it moves; the latest come first."""
    limb = inputs.motion.limb
    labels = limb.ranges("phase") or limb.ranges("activity")
    sample = []
    remaining_s = settings.SAMPLE_S
    for start, end in reversed(spans.union(label.span for label in labels)):
        if remaining_s > 0:
            sample.append((max(start, end - remaining_s), end))
            remaining_s -= end - start + settings.AROUND_S
    return spans.union(sample)


def within_sample(segments: Sequence[Segment], inputs: Inputs) -> list[Segment]:
    """The segments that lie wholly within a limb's sample."""
    sample = sample_of(inputs)
    return [segment for segment in segments if spans.covers(sample, segment.span)]
