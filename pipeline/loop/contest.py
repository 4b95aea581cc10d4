"""Choosing who finds the swings, by scoring each on reviewed subjects that it was not trained on.

The model itself has learnt from them all, so two quick trial models stand in for it. Each is
scored on the half of the subjects that it has not seen.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from math import inf, sqrt
from statistics import fmean, median
from typing import NamedTuple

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
from stridemark.models.offsets import Correction, learnt_offsets, shifted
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
"""A winner's effort is lower by more than this."""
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

_BySubject = dict[str, list[Suggestion]]


class _Fold(NamedTuple):
    """Whom a trial model is trained on, and whom it is tested on."""

    training: Sequence[Taught]
    tested: Sequence[Taught]


@dataclass(frozen=True)
class Score:
    """A method's errors and the reviewed boundaries, for each of some subjects."""

    errors: list[int]
    boundaries: list[int]

    @property
    def efforts(self) -> list[float]:
        """Each subject's effort."""
        return [wrong / count for wrong, count in zip(self.errors, self.boundaries, strict=True)]

    @property
    def effort(self) -> float:
        """The mean of the subjects' efforts."""
        return fmean(self.efforts)

    def beats(self, rival: "Score") -> bool:
        """Whether it is better by more than chance, and not only on one odd subject.

        A misplaced boundary is two errors at once, which doubles the variance of their count.
        """
        pairs = list(zip(self.efforts, rival.efforts, strict=True))
        wins = sum(effort < rival_effort for effort, rival_effort in pairs)
        losses = sum(effort > rival_effort for effort, rival_effort in pairs)
        wins_widely = wins > losses and wins >= min(2, len(pairs))
        gains_enough = rival.effort - self.effort > _LEAST_GAIN
        errors_saved = sum(rival.errors) - sum(self.errors)
        deviation = sqrt(2 * (sum(self.errors) + sum(rival.errors)))
        is_beyond_chance = errors_saved > _BY_CHANCE * deviation
        return wins_widely and gains_enough and is_beyond_chance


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
        with_insoles = [limb for limb in taught.limbs if sensors_of(limb) == "insole"]
        return replace(taught, limbs=with_insoles)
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
        starts_s = [label.start_s for label in annotation.reviewed_only().labels]
        middle_s = median(starts_s) if starts_s else 0
        earlier[name] = (-inf, middle_s)
        later[name] = (middle_s, inf)
    return taught.within(earlier), taught.within(later)


def _trial_suggestions(folds: Sequence[_Fold]) -> _BySubject:
    """For each tested subject, the suggestions of the trial model of their fold."""

    def trial(fold: _Fold) -> NeuralModel:
        return train_trial([taught.labelled_limbs() for taught in fold.training], starter_model())

    with threadpool_limits(1), ThreadPoolExecutor(len(folds)) as pool:
        models = list(pool.map(trial, folds))
    suggestions = {}
    for model, fold in zip(models, folds, strict=True):
        for taught in fold.tested:
            suggestions[taught.subject] = suggested_blind(model, taught)
    return suggestions


def _moved(tested: Sequence[Taught], suggestions: _BySubject, *, by_their_own: bool) -> _BySubject:
    """Each subject's suggestions, with the offsets that the others teach, or with their own."""
    corrections: list[Correction] = []
    for taught in tested:
        corrections += corrections_in(taught, suggestions[taught.subject])
    moved = {}
    for subject, of_the_subject in suggestions.items():
        if by_their_own:
            teaching = [correction for correction in corrections if correction.subject == subject]
        else:
            teaching = [correction for correction in corrections if correction.subject != subject]
        offsets = learnt_offsets(teaching)
        moved[subject] = [
            replace(suggestion, labels=shifted(suggestion.limb, suggestion.labels, offsets))
            for suggestion in of_the_subject
        ]
    return moved


def _vetted(suggestions: list[Suggestion], opinions: list[Suggestion]) -> list[Suggestion]:
    """Each suggestion, checked against the opinion on the same limb if there is one."""
    opinion_at = {opinion.limb.place: opinion for opinion in opinions}
    vetted = []
    for suggestion in suggestions:
        place = suggestion.limb.place
        if place in opinion_at:
            vetted.append(vetted_by(suggestion, opinion_at[place]))
        else:
            vetted.append(suggestion)
    return vetted


def _score(tested: Sequence[Taught], suggestions: _BySubject) -> Score:
    score = Score([], [])
    for taught in tested:
        labels: dict[Place, Sequence[Label]] = {
            suggestion.limb.place: suggestion.labels for suggestion in suggestions[taught.subject]
        }
        board = Scoreboard(taught.limbs[0].schema)
        for limb in taught.limbs:
            annotation = taught.annotations[limb.recording.name]
            track = limb.track("phase")
            reviewed = annotation.reviewed.get(track, [])
            phases = Annotation(annotation.track(track), {track: reviewed})
            board.compare(taught.subject, "", labels.get(limb.place, []), phases)
        figures = board.result()
        score.errors.append(figures["false_positives"] + figures["false_negatives"])
        score.boundaries.append(max(figures["reference_boundaries"], 1))
    return score


def _folds(tested: Sequence[Taught], everyone: Sequence[Taught]) -> list[_Fold]:
    """Two folds, each tested on every second subject and trained on all the others."""
    folds = []
    for half in (tested[::2], tested[1::2]):
        held_out = {taught.subject for taught in half}
        training = [taught for taught in everyone if taught.subject not in held_out]
        folds.append(_Fold(training, half))
    return folds


def _with_insoles(tested: Sequence[Taught], everyone: Sequence[Taught]) -> dict[Method, Score]:
    trials = _trial_suggestions(_folds(tested, everyone))
    timed = {taught.subject: suggested_blind(FromPressure(), taught) for taught in tested}
    started = {taught.subject: suggested_blind(Starter(), taught) for taught in tested}
    timed = _moved(tested, timed, by_their_own=False)
    vetted = {subject: _vetted(timed[subject], trials[subject]) for subject in timed}
    return {
        "edges": _score(tested, timed),
        "vetted": _score(tested, vetted),
        "hhmm": _score(tested, trials),
        "starter": _score(tested, _moved(tested, started, by_their_own=False)),
    }


def _with_imus_alone(tested: Sequence[Taught], everyone: Sequence[Taught]) -> dict[Method, Score]:
    """Score the model and the starter, each with every subject's own offset taken off.

    Both learn the lab's offset, and neither can foresee a subject's own. That would otherwise
    decide by luck, as it differs more between subjects than the two engines do.
    """
    if len(tested) > 1:
        folds = _folds(tested, everyone)
    else:
        earlier, later = _halves(tested[0])
        tested = [later]
        folds = [_Fold([earlier], tested)]
    trials = _trial_suggestions(folds)
    started = {taught.subject: suggested_blind(Starter(), taught) for taught in tested}
    return {
        "hhmm": _score(tested, _moved(tested, trials, by_their_own=True)),
        "starter": _score(tested, _moved(tested, started, by_their_own=True)),
    }


def _winner(scores: dict[Method, Score], sensors: Sensors, had: Method) -> Method:
    if sensors == "imu":
        is_far_ahead = scores["starter"].effort < _OF_A_TRIALS_EFFORT * scores["hhmm"].effort
        if is_far_ahead and scores["starter"].beats(scores["hhmm"]):
            return "starter"
        return "hhmm"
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
    against = [f"{100 * scores[method].effort:.1f} % for {_CALLED[method]}" for method in shown]
    figures = f"{100 * scores[winner].effort:.1f} %, against {' and '.join(against)}"
    if scores[rivals[0]].effort < scores[winner].effort:
        figures += ", which is no sure lead"
    verb = "come" if winner == had else "now come"
    return (
        f"The swings {verb} from {_CALLED[winner]}: on {where}, the effort to correct them was "
        f"{figures}."
    )


def _unknown_phases(everyone: Sequence[Taught]) -> list[str]:
    """The reviewed phases, if they are more than a swing and a stance."""
    names: set[str] = set()
    for taught in everyone:
        for limb in taught.labelled_limbs():
            names.update(label.name for label in limb.ranges("phase"))
    if not names:
        return []
    swing = everyone[0].limbs[0].schema.bout_phase
    if swing and len(names - {swing}) <= 1:
        return []
    return sorted(names)


def _samples_of_legs(project: ProjectStore, teachers: Sequence[str]) -> list[Taught]:
    """A sample of each of the first teachers, with only the legs that have an IMU."""
    tracks = phase_tracks(project)
    samples = []
    for subject in teachers[:_MOST_TO_TRAIN_ON]:
        taught = taught_by(project, subject, tracks, with_templates=False)
        legs = [limb for limb in taught.limbs if sensors_of(limb)]
        if legs:
            samples.append(replace(taught, limbs=legs))
    return samples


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
    everyone = _samples_of_legs(project, teachers)
    if not everyone:
        return Verdict(
            "hhmm",
            "No phases are reviewed, so the model gives the activities, and the swings are found "
            "as in a first batch.",
        )
    if phases := _unknown_phases(everyone):
        return Verdict("hhmm", f"Only the model can suggest the phases {listing(phases)}.")
    suited = (_for_sensors(taught, sensors) for taught in everyone)
    with_enough = [taught for taught in suited if _boundaries(taught) >= _FEWEST_BOUNDARIES]
    tested = with_enough[:MOST_SUBJECTS]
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
    compare = _with_insoles if sensors == "insole" else _with_imus_alone
    try:
        scores = compare(tested, everyone)
    except StridemarkError as error:  # A part of the labels may hold nothing to learn from.
        return Verdict(
            had, f"The swings come from {_CALLED[had]}: no comparison could be made. {error}"
        )
    winner = _winner(scores, sensors, had)
    return Verdict(winner, _why(scores, winner, had, tested))
