"""The reference of components and features in docs/chains.md, made from the code."""

import inspect
import json

from stridemark.pipeline.chains.component import Setting, kinds, ports_of, settings_of
from stridemark.pipeline.chains.components.features import FEATURES

STAGES = (
    "source",
    "preprocessing",
    "detection",
    "segmentation",
    "labelling",
    "features",
    "selection",
    "classification",
    "postprocessing",
    "other",
)


def summary(thing: object) -> str:
    """A docstring on one line."""
    return " ".join((inspect.getdoc(thing) or "").split())


def _setting(setting: Setting) -> str:
    others = "".join(f" or `{choice}`" for choice in setting.choices if choice != setting.default)
    return f"`{setting.name} = {json.dumps(setting.default)}`{others}"


def reference() -> str:
    """Markdown tables of our own components and features."""
    lines = []
    built_in = [kind for kind in kinds().values() if kind.__module__.startswith("stridemark.")]
    for stage in STAGES[:-1]:
        lines += [
            f"### {stage.capitalize()}",
            "",
            "| Component | Ports | Does | Settings |",
            "| --- " * 4 + "|",
        ]
        for kind in (kind for kind in built_in if kind.stage == stage):
            ports = ports_of(kind)
            flow = f"{', '.join(port.__name__ for port in ports.inputs)} → {ports.output.__name__}"
            settings = ", ".join(map(_setting, settings_of(kind)))
            lines.append(f"| `{kind.name}` | {flow.strip()} | {summary(kind)} | {settings} |")
        lines.append("")
    lines += ["### Feature functions", "", "| Feature | Of each | Is |", "| --- " * 3 + "|"]
    for name, feature in FEATURES.items():
        if feature.function.__module__.startswith("stridemark."):
            lines.append(f"| `{name}` | {feature.scope} | {summary(feature.function)} |")
    return "\n".join(lines)
