"""A project with an ideal walk that turns round, and whose swings and turns are suggested."""

from ideal_foot import LEVEL, foot
from support import project_with
from walkers import suggest

from stridemark import pipeline
from stridemark.datasets import Label, Recording
from stridemark.datasets.labels import Annotation

STEPS = [LEVEL] * 10 + [(0.3, 0, 45)] * 4 + [LEVEL] * 5 + [(0.01, 0, 0)] + [LEVEL] * 5


def there_and_back(path, with_turns=True):
    streams, labels = [], []
    for side, late_s in (("left", 0), ("right", 0.5)):
        stream, swings = foot(STEPS, f"{side}_foot", late_s)
        streams.append(stream)
        labels.append(Label(f"{side}.activity", swings[0, 0], swings[-1, 1], "walk"))
        labels += [Label(f"{side}.phase", *span, "swing") for span in swings.tolist()]
        stances = zip(swings[:-1, 1].tolist(), swings[1:, 0].tolist(), strict=True)
        labels += [Label(f"{side}.phase", *span, "stance") for span in stances]
    with project_with(path, (Recording("r", "s", "", tuple(streams)), None)) as project:
        suggest(project, "r", Annotation(labels, {label.track: [] for label in labels}))
        if with_turns:
            pipeline.suggest(project, "turns")
    return path
