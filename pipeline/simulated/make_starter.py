"""`make starter`: training the model that ships in the package, on the simulator alone."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.simulator.study import simulate_anyone
from stridemark.models.engine import Limb, limbs_of
from stridemark.models.hhmm.model_file import to_bytes
from stridemark.models.hhmm.neural.confidence import USUAL_WEIGHTS
from stridemark.models.hhmm.neural.model import NeuralModel
from stridemark.models.hhmm.neural.training import train_neural

_SUBJECTS = 450
_ROUNDS = 70
_SCHEMA = SchemaFile.gait().schema()


@dataclass(frozen=True)
class _Simulated(Sequence[list[Limb]]):
    """Each subject is simulated when asked for. To a leg's IMU, sitting is rest."""

    subjects: int
    seed: int

    def __len__(self) -> int:
        return self.subjects

    def __getitem__(self, index: Any) -> Any:
        recording, truth = simulate_anyone(range(self.subjects)[index], self.seed)
        labels = []
        for label in truth.labels:
            if label.track == "task":
                continue
            labels.append(replace(label, name="rest") if label.name == "sit" else label)
        return limbs_of(recording, _SCHEMA, Annotation(labels, truth.reviewed))


def train_starter(
    subjects: int = _SUBJECTS, rounds: int = _ROUNDS, seed: int = 0, progress: Progress = SILENT
) -> NeuralModel:
    """Train it. The same arguments give the same model, on one machine and set of libraries."""
    model = train_neural(_Simulated(subjects, seed), None, progress, most_rounds=rounds)
    # Confidence calibrated on the simulator would be too high for real people.
    return replace(model, calibration=USUAL_WEIGHTS)


if __name__ == "__main__":
    content = to_bytes(train_starter())
    with whole_file(Path(sys.argv[1])) as file:
        file.write(content)
