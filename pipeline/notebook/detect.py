"""`detect_gait`: the swings of one recording."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.labels import Annotation, in_order, names_at
from stridemark.datasets.progress import Note
from stridemark.datasets.signals import Recording
from stridemark.models.checks.run import checked
from stridemark.models.engine import Limb, Suggestion, limbs_of
from stridemark.pipeline.arguments import PathLike
from stridemark.pipeline.loop.suspects import reasons_with_times
from stridemark.pipeline.notebook.engines import Engines, engines_for
from stridemark.pipeline.notebook.notes import as_warnings, for_python
from stridemark.pipeline.notebook.signals import Signals, Units, recording_of

SWING_COLUMNS = {
    "side": "str",
    "toe_off_s": "float64",
    "contact_s": "float64",
    "activity": "str",
    "confidence": "float64",
}


def _streams_of(limb: Limb) -> str:
    return listing(stream.name for stream in limb.streams)


def _suggestions(recording: Recording, engines: Engines, note: Note) -> list[Suggestion]:
    """Each side's, from its engine and checked. An error if no side suits any."""
    limbs = limbs_of(recording, engines.schema, Annotation([], {}))
    by_engine: dict[str, list[Limb]] = {}
    problems = []
    accounted_for = set()
    for limb in limbs:
        name = engines.name_for(limb)
        if problem := engines.make(name).problem(limb):
            problems.append(f"{_streams_of(limb)}: {problem}")
            accounted_for.update(limb.streams)
        else:
            by_engine.setdefault(name, []).append(limb)
            accounted_for.update(engines.make(name).streams_read(limb))
    if not by_engine:
        raise StridemarkError(f"No gait can be found in {problems[0]}")
    for problem in problems:
        note(f"Skipped {problem}")
    unread = [stream.name for stream in recording.streams if stream not in accounted_for]
    if unread:
        note(f"These streams were not read: {listing(unread, 8)}.")

    suggestions = []
    for name, suited in by_engine.items():
        engine = engines.make(name)
        suggestions += checked(list(engine.suggest(suited)), engine, limbs)
    return suggestions


def _swing_rows(suggestion: Suggestion) -> list[tuple[str, float, float, str, float]]:
    limb = suggestion.limb
    labels = in_order(suggestion.labels)
    activities = [label for label in labels if label.track == limb.track("activity")]
    phases = [label for label in labels if label.track == limb.track("phase")]
    swings = [label for label in phases if label.name == limb.schema.bout_phase]
    names = names_at(activities, (sum(swing.span) / 2 for swing in swings), "")
    rows = []
    for swing, activity in zip(swings, names, strict=True):
        confidences = (swing.confidence, swing.start_confidence, swing.end_confidence)
        lowest = min((known for known in confidences if known is not None), default=np.nan)
        rows.append((limb.side, swing.start_s, swing.end_s, activity, lowest))
    return rows


def _suspects(suggestions: Sequence[Suggestion], start_s: float) -> list[dict[str, str]]:
    return [
        {"side": suggestion.limb.side, "reason": for_python(reason)}
        for suggestion in suggestions
        for reason in reasons_with_times(suggestion, start_s).values()
    ]


def detect_gait(
    signals: Signals,
    *,
    rate_hz: float | None = None,
    units: Units = None,
    task: str = "",
    model: PathLike | None = None,
) -> pd.DataFrame:
    """Find the swings in one recording, with the engines and checks of `next`.

    `signals` maps a stream's name, such as `left_foot` or `right_insole`, to a DataFrame with the
    columns of a signal table, or to an array with three columns of acceleration and three of
    turning. It may also be a DataFrame with those names as its first level of columns, or a
    project's `Recording`. `rate_hz` and `units` say what the tables do not, as in
    `units={"acc": "g", "gyr": "deg/s"}`. A `task`, such as `walking`, limits the activities.
    `model` is a file from `train --out`, or a project, whose latest model and offsets are used.

    The result has a row for each swing, in order of time: `side`, `toe_off_s`, `contact_s`,
    `activity`, and the `confidence` of its less certain boundary. Whatever is guessed or suspect
    gives a `StridemarkWarning`; the suspect sides are also listed in its `attrs["suspect"]`.
    """
    with as_warnings() as notes, engines_for(model) as engines:
        recording = recording_of(signals, rate_hz, units, notes.note, task)
        suggestions = _suggestions(recording, engines, notes.note)
        rows = []
        for suggestion in suggestions:
            rows += _swing_rows(suggestion)
            for message in suggestion.notes:
                notes.note(message)
        swings = pd.DataFrame(rows, columns=list(SWING_COLUMNS)).astype(SWING_COLUMNS)
        swings = swings.sort_values(["contact_s", "side"], ignore_index=True)
        swings.attrs["suspect"] = _suspects(suggestions, recording.span[0])
        for suspect in swings.attrs["suspect"]:
            where = f" on the {suspect['side']}" if suspect["side"] else ""
            notes.note(f"The result is suspect{where}. {suspect['reason']}")
        if swings.empty:
            notes.note("No swing was found. Check that there are steps, with plot_signals.")
        return swings
