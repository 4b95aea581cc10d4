"""The examples and the reference of docs/python.md."""

import inspect
import re

from support import ROOT

from stridemark import pipeline

PAGE = ROOT / "docs" / "python.md"
NAMES = ("detect_gait", "read_signals", "stride_table", "label_table", "score_table")
NAMES += ("plot_signals", "StridemarkWarning")


def python_in(text):
    return re.findall(r"(?s)```python\n(.*?)```", text)


def run_examples():
    """In the working directory. Yields each picture's name, with the variables that stand then."""
    text = PAGE.read_text("utf-8")
    variables = {}
    for code, picture in re.findall(r"(?s)```python\n(.*?)```\n\n(?:!\[.*?\]\((.*?)\))?", text):
        exec(code, variables)
        if picture:
            yield picture, variables


def _call(thing):
    if inspect.isclass(thing):
        return thing.__name__
    signature = inspect.signature(thing)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return f"{thing.__name__}{inspect.Signature(bare)}"


def reference():
    entries = []
    for name in NAMES:
        thing = getattr(pipeline, name)
        paragraphs = [" ".join(text.split()) for text in inspect.getdoc(thing).split("\n\n")]
        entries += [f"### {name}", f"`{_call(thing)}`", *paragraphs]
    return "\n\n".join(entries)
