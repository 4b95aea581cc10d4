"""Model files, and the presets that they can hold."""

from collections.abc import Callable
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.progress import SILENT, Progress
from stridemark.models import archive
from stridemark.models.engine import Subjects
from stridemark.models.hhmm.neural.from_starter import train_from
from stridemark.models.hhmm.neural.model import NeuralModel
from stridemark.models.hhmm.paper.model import PaperModel

FORMAT_VERSION = 2
"""Only a model for chosen streams, or for the body's axes, needs it; others are written as 1."""
Model = NeuralModel | PaperModel


class Preset(NamedTuple):
    """`train` takes subjects, then perhaps the model before and a `Progress`."""

    train: Callable[..., Model]
    restore: Callable[[dict[str, Any], dict[str, np.ndarray]], Model]


def _train_default(
    subjects: Subjects, earlier: object = None, progress: Progress = SILENT
) -> Model:
    return train_from(starter_model(), subjects, earlier, progress)


PRESETS = {
    "default": Preset(_train_default, NeuralModel.restore),
    "paper": Preset(PaperModel.train, PaperModel.restore),
}
_WRITE_ONE = "Write one with: stridemark train PROJECT --out FILE"


def preset_named(name: str) -> Preset:
    """A preset, by the name that `--preset` takes."""
    if name not in PRESETS:
        raise StridemarkError(f"There is no preset {name!r}. Choose from: {listing(PRESETS)}.")
    return PRESETS[name]


def to_bytes(model: Model) -> bytes:
    """The content of a model's file; the same model always gives the same bytes."""
    data, arrays = model.describe()
    is_new = isinstance(model, NeuralModel) and model.reads_in_its_own_way
    return archive.packed(FORMAT_VERSION if is_new else 1, {"preset": model.preset, **data}, arrays)


def load_model(path: Path, remedy: str = _WRITE_ONE) -> Model:
    """Read a model file."""
    with archive.explained(path, "model", remedy):
        data, arrays = archive.read(path, FORMAT_VERSION)
        if not 1 <= data["rate_hz"] <= 1000:
            raise ValueError("its rate is out of range")
        return PRESETS[data["preset"]].restore(data, arrays)


@cache
def starter_model() -> NeuralModel:
    """The model that ships in the package."""
    with resources.as_file(resources.files("stridemark.models.starter") / "model.npz") as path:
        model = load_model(path, "Reinstall Stridemark.")
    assert isinstance(model, NeuralModel)
    return model
