"""The default hHMM: the paper's hierarchy, with states scored by small networks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.spans import Span
from stridemark.models.engine import Engine, Limb, Subjects, Suggestion
from stridemark.models.hhmm.decoding import decode
from stridemark.models.hhmm.examples import usable_segments
from stridemark.models.hhmm.hierarchy import Hierarchy, reviewed_segments
from stridemark.models.hhmm.neural import adaptation, confidence
from stridemark.models.hhmm.neural.adaptation import Turn
from stridemark.models.hhmm.neural.confidence import CUES, Beliefs
from stridemark.models.hhmm.neural.features import FEATURES, RATE_HZ, Senses, read_senses
from stridemark.models.hhmm.neural.network import Network, fit_network, softmax
from stridemark.models.hhmm.neural.states import States
from stridemark.models.hhmm.neural.training_set import Lessons
from stridemark.models.preprocessing.motion import has_accelerometer, motion_problem
from stridemark.models.rules import Segment, as_suggestion

_EVIDENCE = 0.25
"""Neighbouring frames see nearly the same signal, so each counts only this much."""

_EVIDENCE_WITHOUT_PHASES = 0.08
_PRIOR = 0.5
_AROUND_S = 3.0
_SAMPLE_S = 60.0
_TUNING_FRAMES = 300
_TUNING_DRAW = 6000
_TUNING_RATE = 1e-3
_TUNING_VARIETY = 0.5
_TUNING_ROUNDS = 2
_TUNED_SHARE = 0.6
_LIMBS_TO_LEARN_FROM = 8
_SENSORS = ("uses_other_foot", "uses_load", "needs_acceleration", "uses_acceleration")
_NO_ACCELEROMETER = (
    "it has no accelerometer, and this model has only seen recordings with one. Label a few of "
    "its strides and train again, or train with --preset paper."
)


@dataclass(frozen=True, eq=False)
class Tuned:
    """A network tuned to one subject, and the state columns that it was tuned on."""

    network: Network
    columns: np.ndarray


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
    tuned: Tuned | None = None

    preset = "default"

    @classmethod
    def train(
        cls, subjects: Subjects, previous: object = None, progress: Progress = SILENT
    ) -> "NeuralModel":
        """Fit to the reviewed spans, from the previous model's weights if it has the same units."""
        from stridemark.models.hhmm.neural.training import train_neural

        return train_neural(subjects, previous if isinstance(previous, cls) else None, progress)

    @cached_property
    def states(self) -> States:
        """The networks' output columns."""
        return States(self.hierarchy)

    def problem(self, limb: Limb) -> str | None:
        """A gyroscope is needed, and an accelerometer if every training recording had one."""
        if (problem := motion_problem(limb)) or has_accelerometer(limb):
            return problem
        return _NO_ACCELEROMETER if self.needs_acceleration else None

    def senses(self, limbs: Sequence[Limb]) -> list[Senses]:
        """Read those of a subject's sensors that the model was trained with."""
        found = read_senses(limbs, other=self.uses_other_foot, load=self.uses_load)
        for senses in [] if self.uses_acceleration else found:
            senses.motion.values[:, :3] = 0
        return found

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        """Activities and phases with confidences, adapted to what is reviewed of this subject."""
        if not any(limb.unreviewed("activity", "phase") for limb in limbs):
            return
        everything = self.senses(limbs)
        taught = [
            senses
            for senses in everything
            if senses.motion.limb.ranges("activity") or senses.motion.limb.ranges("phase")
        ]
        taught.sort(key=lambda senses: not senses.motion.limb.unreviewed("activity", "phase"))
        known = {senses: reviewed_segments(senses.motion.limb) for senses in taught}
        for senses in everything:
            limb = senses.motion.limb
            if todo := limb.unreviewed("activity", "phase"):
                nearest = sorted(taught, key=lambda other: other is not senses)[
                    :_LIMBS_TO_LEARN_FROM
                ]
                model, by_s = self._adapted(senses, {other: known[other] for other in nearest})
                yield model._label(senses, todo, by_s)

    def _adapted(
        self, senses: Senses, known: dict[Senses, list[Segment]]
    ) -> tuple["NeuralModel", dict[Turn, float]]:
        """The model with this subject's lengths and emissions, and the offsets that then remain."""
        if not known:
            return self, {}
        everything = (segment for found in known.values() for segment in found)
        lengths = adaptation.adapted_lengths(
            self.mean_frames, self.hierarchy.units, everything, RATE_HZ
        )
        model = replace(self, mean_frames=lengths, tuned=self._tune(senses, list(known)))
        swing = senses.motion.limb.schema.bout_phase
        found = {
            other: adaptation.corrections(
                model.rehearse(other)[0], within_sample(segments, other), swing
            )
            for other, segments in known.items()
        }
        own = found.pop(senses, {})
        return model, adaptation.offsets(own, found.values())

    def _tune(self, senses: Senses, taught: Sequence[Senses]) -> Tuned | None:
        lessons, seen = Lessons(), {senses.motion.limb.schema.rest_activity}
        for other in taught:
            found = [
                f
                for f in usable_segments(other.motion, 2)
                if (f[0].activity, f[0].phase) in self.hierarchy.units
            ]
            seen |= {segment.activity for segment, _ in found}
            for _ in range(3 if other is senses else 1):
                lessons.add(other, found)
        if lessons.frames < _TUNING_FRAMES:
            return None
        random = np.random.default_rng(0)
        network = fit_network(
            lambda: lessons.draw(self.states, _TUNING_DRAW, random, variety=_TUNING_VARIETY),
            len(self.states),
            _TUNING_ROUNDS,
            0,
            self.networks[0],
            _TUNING_RATE,
        )
        return Tuned(
            network,
            np.flatnonzero([self.hierarchy.units[u][0] in seen for u in self.states.unit_of]),
        )

    def _probabilities(self, features: np.ndarray) -> np.ndarray:
        # A tuned network grew out of the first, and takes its place.
        members = self.networks[1:] if self.tuned and len(self.networks) > 1 else self.networks
        belief = np.mean([softmax(network.logits(features)) for network in members], axis=0)
        if self.tuned:  # It only shares out the activities that it saw, so it forgets no other.
            columns = self.tuned.columns
            own = softmax(self.tuned.network.logits(features)[:, columns]) * belief[:, columns].sum(
                1, keepdims=True
            )
            belief[:, columns] += _TUNED_SHARE * (own - belief[:, columns])
        return belief

    def _decode(
        self, senses: Senses, within: Sequence[Span], *, blind: bool = False
    ) -> tuple[list[Segment], Beliefs]:
        motion, states = senses.motion, self.states
        wanted = np.zeros_like(motion.valid)
        for start, end in within:
            wanted[motion.grid.frames((start - _AROUND_S, end + _AROUND_S))] = True
        limb = replace(motion.limb, known=Annotation([], {})) if blind else motion.limb
        groups, pooling = Beliefs.pooling(states)
        pooled = np.zeros((len(wanted), 2 * len(groups)), dtype=np.float16)
        prior = _PRIOR * np.log(self.networks[0].prior + 1e-4)

        phased = any(phase for _, phase in self.hierarchy.units)
        evidence = _EVIDENCE if phased else _EVIDENCE_WITHOUT_PHASES

        def score(frames: slice) -> np.ndarray:
            belief = self._probabilities(senses.features(frames))
            pooled[frames] = belief @ pooling
            return evidence * (np.log(belief + 1e-6) - prior)

        part = replace(motion, limb=limb, valid=motion.valid & wanted)
        segments = decode(
            part, self.hierarchy, states.graph(self.mean_frames), states.unit_of, score
        )
        return segments, Beliefs(groups, pooled[:, : len(groups)], pooled[:, len(groups) :])

    def rehearse(self, senses: Senses) -> tuple[list[Segment], Beliefs]:
        """Decode a sample of a limb's reviewed spans as if they had no labels."""
        return self._decode(senses, sample_of(senses), blind=True)

    def _label(self, senses: Senses, todo: list[Span], by_s: dict[Turn, float]) -> Suggestion:
        limb, grid = senses.motion.limb, senses.motion.grid
        segments, beliefs = self._decode(senses, todo)
        cues = confidence.boundary_cues(segments, beliefs, grid)
        hints = confidence.missing_swings(as_suggestion(limb, segments), beliefs, grid)
        segments = adaptation.shifted(
            segments, by_s, limb.reviewed("phase"), limb.schema.bout_phase
        )
        sureness = confidence.confidences(cues, self.calibration)
        return replace(
            confidence.with_confidence(as_suggestion(limb, segments), segments, sureness),
            hints=hints,
        )

    def describe(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The model as JSON values and arrays."""
        arrays = {"mean_frames": self.mean_frames, "calibration": self.calibration}
        for member, network in enumerate(self.networks):
            arrays[f"prior_{member}"] = network.prior
            for layer, (weights, biases) in enumerate(
                zip(network.weights, network.biases, strict=True)
            ):
                arrays |= {f"weights_{member}_{layer}": weights, f"biases_{member}_{layer}": biases}
        settings = {
            "rate_hz": RATE_HZ,
            "members": len(self.networks),
            "layers": len(self.networks[0].weights),
        }
        sensors = {name: getattr(self, name) for name in _SENSORS}
        return settings | sensors | self.hierarchy.describe(), arrays

    @classmethod
    def restore(cls, data: dict[str, Any], arrays: dict[str, np.ndarray]) -> "NeuralModel":
        """The inverse of `describe`."""
        hierarchy, networks = Hierarchy.restore(data), []
        for member in range(data["members"]):
            weights, biases = (
                [arrays[f"{part}_{member}_{i}"] for i in range(data["layers"])]
                for part in ("weights", "biases")
            )
            networks.append(
                Network(weights, biases, arrays[f"prior_{member}"].reshape(len(States(hierarchy))))
            )
            networks[-1].logits(np.zeros((1, FEATURES), np.float32)).reshape(
                len(networks[-1].prior)
            )
        if not networks:
            raise ValueError("it holds no network")
        lengths, calibration = (
            arrays["mean_frames"].reshape(len(hierarchy.units)),
            arrays["calibration"].reshape(CUES + 1),
        )
        sensors: dict[str, Any] = {name: bool(data[name]) for name in _SENSORS}
        return cls(hierarchy, networks, lengths, calibration, **sensors)


def sample_of(senses: Senses) -> list[Span]:
    """Up to a minute of a limb's reviewed spans, where it moves; the latest come first."""
    limb = senses.motion.limb
    busy = [x.span for x in limb.ranges("phase")] or [x.span for x in limb.ranges("activity")]
    sample, left = [], _SAMPLE_S
    for start, end in reversed(spans.union(busy)):
        if left > 0:
            sample.append((max(start, end - left), end))
            left -= end - start + _AROUND_S
    return spans.union(sample)


def within_sample(segments: Sequence[Segment], senses: Senses) -> list[Segment]:
    """The segments in that sample."""
    sample = sample_of(senses)
    return [s for s in segments if spans.covers(sample, (s.start_s, s.end_s))]
