"""The project's trained models, and what its history says of batches and time spent."""

import json
import time
from dataclasses import dataclass
from pathlib import Path

from stridemark.datasets.store.project_store import ProjectStore

MODELS = "models"
_IDLE_AFTER_S = 60.0


@dataclass(frozen=True)
class RegisteredModel:
    """A model in the registry."""

    number: int
    path: Path
    preset: str
    subjects: list[str]


def models(project: ProjectStore) -> list[RegisteredModel]:
    """The registered models, oldest first."""
    rows = project.database.rows("SELECT id, file, preset, subjects FROM models ORDER BY id")
    registered = []
    for number, file, preset, subjects in rows:
        path = project.path / MODELS / Path(file).name
        registered.append(RegisteredModel(number, path, preset, json.loads(subjects)))
    return registered


def register(
    project: ProjectStore, path: Path, preset: str, subjects: list[str]
) -> RegisteredModel:
    """List a model file that lies complete in the project's folder of models."""
    number = project.database.run(
        "INSERT INTO models VALUES (NULL, ?, ?, ?, ?)",
        path.name,
        preset,
        json.dumps(subjects),
        time.time(),
    )
    return RegisteredModel(number, path, preset, subjects)


def batches(project: ProjectStore) -> dict[str, int]:
    """Each subject's batch: those first suggested by the same run share a number, from 1."""
    rows = project.database.rows(
        "SELECT subject, run, min(edits.id) AS first FROM edits "
        "JOIN recordings ON recordings.id = recording "
        "WHERE kind = 'engine' AND undone = 0 GROUP BY subject ORDER BY first"
    )
    numbers: dict[str, int] = {}
    return {subject: numbers.setdefault(run, len(numbers) + 1) for subject, run, _ in rows}


def review_time_s(project: ProjectStore) -> dict[str, float]:
    """Time spent on each subject: the pauses between a person's edits, each up to a minute."""
    rows = project.database.rows(
        "SELECT subject, sum(min(pause, ?)) FROM ("
        " SELECT recording, time - lag(time) OVER (PARTITION BY author ORDER BY time)"
        " AS pause FROM edits WHERE kind = 'person'"
        ") JOIN recordings ON recordings.id = recording WHERE pause > 0 GROUP BY subject",
        _IDLE_AFTER_S,
    )
    return dict(rows)
