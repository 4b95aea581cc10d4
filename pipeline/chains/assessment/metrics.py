"""The figures of an assessment: of classes, of detected events and of cost."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.pipeline.chains.graph import Chain
from stridemark.pipeline.chains.results import ClassFigures, EventCounts, EventFigures, StageCost
from stridemark.pipeline.chains.running import Costs
from stridemark.pipeline.chains.samples import Sample
from stridemark.pipeline.chains.values import IGNORE, NULL
from stridemark.pipeline.evaluation.metrics import kappa


def class_figures(truth: np.ndarray, predicted: np.ndarray) -> ClassFigures:
    """Pooled figures. The means are over every class that is true or predicted somewhere."""
    classes, codes = np.unique(np.concatenate([truth, predicted]).astype(str), return_inverse=True)
    matrix = np.zeros((len(classes), len(classes)), dtype=int)
    np.add.at(matrix, (codes[: len(truth)], codes[len(truth) :]), 1)
    right = np.diag(matrix)
    true = matrix.sum(axis=1)
    said = matrix.sum(axis=0)
    precision = right / np.maximum(said, 1)
    recall = right / np.maximum(true, 1)
    f1 = 2 * right / (true + said)
    return {
        "accuracy": float(right.sum() / len(truth)),
        "macro_f1": float(f1.mean()),
        "kappa": kappa(matrix),
        "precision": float(precision.mean()),
        "recall": float(recall.mean()),
        "segments": len(truth),
        "classes": {
            name: {
                "precision": float(precision[i]),
                "recall": float(recall[i]),
                "f1": float(f1[i]),
                "segments": int(true[i]),
            }
            for i, name in enumerate(classes.tolist())
        },
        "confusion": {"labels": classes.tolist(), "matrix": matrix.tolist()},
    }


def event_figures(samples: Sequence[Sample], *, by_recording: bool = True) -> EventFigures | None:
    """Reviewed events that were detected or missed, and detections where there is none."""
    if samples[0].events is None:
        return None
    detected: Counter[str] = Counter()
    marked: Counter[str] = Counter()
    for sample in samples:
        if sample.events is None or sample.events.truth is None:
            return None
        detected.update(sample.events.truth)
        marked.update(sample.marked)
    classes: dict[str, EventCounts] = {
        name: {"reference": count, "detected": detected[name], "missed": count - detected[name]}
        for name, count in sorted(marked.items())
        if name not in (IGNORE, NULL)
    }
    figures: EventFigures = {
        "reference": sum(counts["reference"] for counts in classes.values()),
        "detected": sum(counts["detected"] for counts in classes.values()),
        "missed": sum(counts["missed"] for counts in classes.values()),
        "false": detected[NULL],
        "ignored": detected[IGNORE],
        "classes": classes,
    }
    if by_recording:
        figures["recordings"] = {}
        for name in dict.fromkeys(sample.recording for sample in samples):
            sides = [sample for sample in samples if sample.recording == name]
            figures["recordings"][name] = event_figures(sides, by_recording=False)
    return figures


def cost_figures(chain: Chain, costs: Costs) -> list[StageCost]:
    """A row for each node that a device would run, in order."""
    return [
        {
            "node": name,
            "stage": node.component.stage,
            "time_s": costs.nodes[name].time_s,
            "operations": round(costs.nodes[name].operations),
            "memory_bytes": round(costs.nodes[name].memory_bytes),
            "bytes_sent": round(costs.nodes[name].bytes_sent),
        }
        for name, node in chain.nodes.items()
        if name in costs.nodes and node.component.stage != "labelling"
    ]


def nothing_to_assess(chain: Chain) -> StridemarkError:
    """The error for a chain that ends too early."""
    return StridemarkError(
        f"{chain.name} has nothing to assess. End it with a classifier, or with a detector and "
        "label_events."
    )
