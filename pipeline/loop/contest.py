"""Choosing who finds the swings, by scoring each on reviewed subjects that it was not trained on.

The model itself has learnt from them all, so two quick trial models stand in for it. Each is
scored on the half of the subjects that it has not seen.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from math import inf, sqrt
from statistics import fmean, median

from threadpoolctl import threadpool_limits

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.labels import Annotation, Label
from stridemark.datasets.progress import Progress
from stridemark.datasets.spans import Span
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.combined import FromPressure
from stridemark.models.engine import Limb, Place, Suggestion
from stridemark.models.hhmm.model_file import starter_model
from stridemark.models.hhmm.neural.model import NeuralModel
from stridemark.models.hhmm.neural.training import train_trial
from stridemark.models.offsets import learnt_offsets, shifted
from stridemark.models.preprocessing.load import without_loads
from stridemark.models.preprocessing.motion import inertial_streams
from stridemark.models.second_opinion import vetted_by
from stridemark.models.starter.engine import Starter
from stridemark.pipeline.evaluation.metrics import Scoreboard
from stridemark.pipeline.loop.convention import MOST_SUBJECTS, corrections_in, suggested_blind
from stridemark.pipeline.loop.methods import Method, Sensors, sensors_of
from stridemark.pipeline.loop.taught import Taught, phase_tracks, taught_by

_MOST_TO_TRAIN_ON = 12
_FEWEST_BOUNDARIES = 12
"""A subject with fewer reviewed is not scored."""
_BY_CHANCE = 2.0
"""A winner's errors are fewer by so many standard deviations of their count."""
_LEAST_GAIN = 0.01
_OF_A_TRIALS_EFFORT = 0.5
"""With IMUs alone, the starter must need less than this share of a trial model's effort.

The model has twice a trial's subjects and eight times its training. On real sets it went on to beat
the starter by far even where its trial had lost by a fifth.
"""
_CALLED: dict[Method, str] = {
    "edges": "the insoles",
    "vetted": "the insoles checked by your model",
    "starter": "the starter model",
    "hhmm": "your model",
}


@dataclass(frozen=True)
class Score:
    """A method's errors and the reviewed boundaries, for each of some subjects."""

    errors: list[int]
    boundaries: list[int]

    @property
    def efforts(self) -> list[float]:
        """Each subject's."""
        return [wrong / count for wrong, count in zip(self.errors, self.boundaries, strict=True)]

    @property
    def effort(self) -> float:
        """Their mean."""
        return fmean(self.efforts)

    def beats(self, other: "Score") -> bool:
        """Whether it is better by more than chance, and not only on one odd subject.

        A misplaced boundary is two errors at once, which doubles the variance of their count.
        """
        pairs = list(zip(self.efforts, other.efforts, strict=True))
        wins = sum(ours < theirs for ours, theirs in pairs)
        losses = sum(ours > theirs for ours, theirs in pairs)
        deviation = sqrt(2 * (sum(self.errors) + sum(other.errors)))
        return (
            wins > losses
            and wins >= min(2, len(pairs))
            and other.effort - self.effort > _LEAST_GAIN
            and sum(other.errors) - sum(self.errors) > _BY_CHANCE * deviation
        )


@dataclass(frozen=True)
class Verdict:
    """The method for the next batch, and a sentence on why."""

    method: Method
    reason: str


def _boundaries(taught: Taught) -> int:
    return sum(len(limb.ranges("phase")) for limb in taught.labelled_limbs())


def _for_sensors(taught: Taught, sensors: Sensors) -> Taught:
    """The limbs that have some sensors, with no others. An insole can be hidden, but not added."""
    if sensors == "insole":
        return replace(taught, limbs=[x for x in taught.limbs if sensors_of(x) == "insole"])
    legs = [limb for limb in taught.limbs if sensors_of(limb)]
    return replace(taught, limbs=[_without_its_insole(limb) for limb in legs])


def _without_its_insole(limb: Limb) -> Limb:
    if sensors_of(limb) == "imu":
        return limb
    imus = tuple(map(without_loads, inertial_streams(limb)))
    return replace(limb, recording=replace(limb.recording, streams=imus))


def _halves(taught: Taught) -> tuple[Taught, Taught]:
    """One subject's earlier and later labels in each recording."""
    earlier: dict[str, Span] = {}
    later: dict[str, Span] = {}
    for name, annotation in taught.annotations.items():
        middle_s = median([label.start_s for label in annotation.reviewed_only().labels] or [0])
        earlier[name] = (-inf, middle_s)
        later[name] = (middle_s, inf)
    return taught.within(earlier), taught.within(later)


def _trial_suggestions(
    folds: Sequence[tuple[Sequence[Taught], Sequence[Taught]]],
) -> dict[str, list[Suggestion]]:
    """For each subject, those of a trial model that was trained on the other part of its fold."""

    def trial(training: Sequence[Taught]) -> NeuralModel:
        return train_trial([taught.labelled_limbs() for taught in training], starter_model())

    with threadpool_limits(1), ThreadPoolExecutor(len(folds)) as pool:
        models = list(pool.map(trial, (training for training, _ in folds)))
    suggestions = {}
    for model, (_, tested) in zip(models, folds, strict=True):
        for taught in tested:
            suggestions[taught.subject] = suggested_blind(model, taught)
    return suggestions


def _moved(
    tested: Sequence[Taught], suggestions: dict[str, list[Suggestion]], *, by_their_own: bool
) -> dict[str, list[Suggestion]]:
    """Each subject's suggestions, with the offsets that the others teach, or with their own."""
    corrections = [c for x in tested for c in corrections_in(x, suggestions[x.subject])]
    moved = {}
    for subject, of_the_subject in suggestions.items():
        offsets = learnt_offsets(c for c in corrections if (c.subject == subject) == by_their_own)
        moved[subject] = [
            replace(x, labels=shifted(x.limb, x.labels, offsets)) for x in of_the_subject
        ]
    return moved


def _score(tested: Sequence[Taught], suggestions: dict[str, list[Suggestion]]) -> Score:
    score = Score([], [])
    for taught in tested:
        labels: dict[Place, Sequence[Label]] = {
            suggestion.limb.place: suggestion.labels for suggestion in suggestions[taught.subject]
        }
        board = Scoreboard(taught.limbs[0].schema)
        for limb in taught.limbs:
            annotation = taught.annotations[limb.recording.name]
            track = limb.track("phase")
            phases = Annotation(
                annotation.track(track), {track: annotation.reviewed.get(track, [])}
            )
            board.compare(taught.subject, "", labels.get(limb.place, []), phases)
        figures = board.result()
        score.errors.append(figures["false_positives"] + figures["false_negatives"])
        score.boundaries.append(max(figures["reference_boundaries"], 1))
    return score


def _folds(
    tested: Sequence[Taught], everyone: Sequence[Taught]
) -> list[tuple[Sequence[Taught], Sequence[Taught]]]:
    """Whom each trial model is trained on, and whom it is tested on."""
    folds: list[tuple[Sequence[Taught], Sequence[Taught]]] = []
    for half in (tested[::2], tested[1::2]):
        held_out = {taught.subject for taught in half}
        folds.append(([x for x in everyone if x.subject not in held_out], half))
    return folds


def _with_insoles(tested: Sequence[Taught], everyone: Sequence[Taught]) -> dict[Method, Score]:
    trials = _trial_suggestions(_folds(tested, everyone))
    timed = {taught.subject: suggested_blind(FromPressure(), taught) for taught in tested}
    started = {taught.subject: suggested_blind(Starter(), taught) for taught in tested}
    timed = _moved(tested, timed, by_their_own=False)
    vetted = {}
    for subject, suggestions in timed.items():
        opinions = {opinion.limb.place: opinion for opinion in trials[subject]}
        vetted[subject] = [
            vetted_by(x, opinions[x.limb.place]) if x.limb.place in opinions else x
            for x in suggestions
        ]
    return {
        "edges": _score(tested, timed),
        "vetted": _score(tested, vetted),
        "hhmm": _score(tested, trials),
        "starter": _score(tested, _moved(tested, started, by_their_own=False)),
    }


def _with_imus_alone(tested: Sequence[Taught], everyone: Sequence[Taught]) -> dict[Method, Score]:
    """Both learn the lab's offset, and neither can foresee a subject's own, so that is taken off.

    It would otherwise decide by luck, as it differs more between subjects than the two do.
    """
    if len(tested) > 1:
        folds = _folds(tested, everyone)
    else:
        earlier, later = _halves(tested[0])
        tested = [later]
        folds = [([earlier], tested)]
    trials = _trial_suggestions(folds)
    started = {taught.subject: suggested_blind(Starter(), taught) for taught in tested}
    return {
        "hhmm": _score(tested, _moved(tested, trials, by_their_own=True)),
        "starter": _score(tested, _moved(tested, started, by_their_own=True)),
    }


def _winner(scores: dict[Method, Score], sensors: Sensors, had: Method) -> Method:
    if sensors == "imu":
        is_far_ahead = scores["starter"].effort < _OF_A_TRIALS_EFFORT * scores["hhmm"].effort
        return "starter" if is_far_ahead and scores["starter"].beats(scores["hhmm"]) else "hhmm"
    winner = had
    for method, score in scores.items():  # Those that keep the times of pressure come first.
        if score.beats(scores[had]) and (winner == had or score.beats(scores[winner])):
            winner = method
    return winner


def _why(scores: dict[Method, Score], winner: Method, had: Method, tested: Sequence[Taught]) -> str:
    if len(tested) > 1:
        where = f"{len(tested)} reviewed subjects, each left out of training"
    else:
        where = f"the half of {tested[0].subject} that was left out of training"
    rivals = sorted(scores.keys() - {winner}, key=lambda method: (scores[method].effort, method))
    shown = [rivals[0]]
    for method in (had, "hhmm"):
        if method not in (winner, *shown):
            shown.append(method)
    others = " and ".join(f"{100 * scores[x].effort:.1f} % for {_CALLED[x]}" for x in shown)
    figures = f"{100 * scores[winner].effort:.1f} %, against {others}"
    if scores[rivals[0]].effort < scores[winner].effort:
        figures += ", which is no sure lead"
    verb = "come" if winner == had else "now come"
    return (
        f"The swings {verb} from {_CALLED[winner]}: on {where}, the effort to correct them was "
        f"{figures}."
    )


def _unknown_phases(everyone: Sequence[Taught]) -> list[str]:
    """The reviewed phases, if they are more than a swing and a stance."""
    names = {x.name for t in everyone for limb in t.labelled_limbs() for x in limb.ranges("phase")}
    if not names:
        return []
    swing = everyone[0].limbs[0].schema.bout_phase
    return [] if len(names - {swing}) <= 1 and swing else sorted(names)


def choose(
    project: ProjectStore,
    teachers: Sequence[str],
    sensors: Sensors,
    had: Method,
    preset: str,
    progress: Progress,
) -> Verdict:
    """The method for legs with some sensors. `teachers` have reviewed phases, the latest first."""
    if preset == "paper":
        return Verdict("hhmm", "The paper's model was asked for, so nothing else was tried.")
    progress.update("Comparing engines", 0, 1)
    tracks = phase_tracks(project)
    samples = [
        taught_by(project, x, tracks, with_templates=False) for x in teachers[:_MOST_TO_TRAIN_ON]
    ]
    legs = [replace(x, limbs=[limb for limb in x.limbs if sensors_of(limb)]) for x in samples]
    everyone = [taught for taught in legs if taught.limbs]
    if not everyone:
        return Verdict(
            "hhmm",
            "No phases are reviewed, so the model gives the activities, and the swings are found "
            "as in a first batch.",
        )
    if phases := _unknown_phases(everyone):
        return Verdict("hhmm", f"Only the model can suggest the phases {listing(phases)}.")
    suited = (_for_sensors(taught, sensors) for taught in everyone)
    tested = [x for x in suited if _boundaries(x) >= _FEWEST_BOUNDARIES][:MOST_SUBJECTS]
    if sensors == "insole" and len(tested) < 2:
        return Verdict(
            "edges",
            "The swings come from the insoles, since it takes two reviewed subjects with insoles "
            "to show that the model would do better.",
        )
    if not tested or sum(map(_boundaries, tested)) < 2 * _FEWEST_BOUNDARIES:
        return Verdict(
            had, f"The swings come from {_CALLED[had]}: too few are reviewed to compare."
        )
    try:
        scores = (_with_insoles if sensors == "insole" else _with_imus_alone)(tested, everyone)
    except StridemarkError as error:  # A part of the labels may hold nothing to learn from.
        return Verdict(
            had, f"The swings come from {_CALLED[had]}: no comparison could be made. {error}"
        )
    winner = _winner(scores, sensors, had)
    return Verdict(winner, _why(scores, winner, had, tested))
