"""A form for one component's settings, made from its fields."""

import json
from functools import partial
from typing import Any, get_args, get_origin

import tomlkit
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QWidget
from tomlkit.exceptions import TOMLKitError

from stridemark.annotator.viewer import style
from stridemark.datasets import StridemarkError
from stridemark.pipeline.chains.component import Component, Setting, make, settings_of
from stridemark.pipeline.chains.manual import summary


def _text(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (
            f"{json.dumps(key, ensure_ascii=False)} = {json.dumps(entry, ensure_ascii=False)}"
            for key, entry in value.items()
        )
        return ", ".join(pairs)
    return ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)


def _value(kind: Any, text: str) -> Any:
    """What was typed as the setting's type, or else as it is, for the component to refuse."""
    try:
        if get_origin(kind) is dict:
            return tomlkit.parse(f"value = {{{text}}}").unwrap()["value"]
        if get_origin(kind) is tuple:
            return [
                _value(get_args(kind)[0], part.strip()) for part in text.split(",") if part.strip()
            ]
        return kind(text.replace(",", ".")) if kind in (int, float) else text
    except (ValueError, TOMLKitError):
        return text


class SettingsForm(QWidget):
    """Emits the component anew after each valid change, and says what is wrong with any other."""

    changed = Signal(object)

    def __init__(self, component: Component) -> None:
        super().__init__()
        self._component = component
        self.fields: dict[str, QWidget] = {}
        self.problem = style.problem_label()
        layout = QFormLayout(self)
        layout.addRow(style.plain_label(summary(type(component)).replace("`", ""), wrap=True))
        for setting in settings_of(type(component)):
            self.fields[setting.name] = self._field(setting, getattr(component, setting.name))
            layout.addRow(style.plain_label(setting.name), self.fields[setting.name])
        layout.addRow(self.problem)

    def _field(self, setting: Setting, value: Any) -> QWidget:
        apply = partial(self._set, setting.name)
        if setting.kind is bool:
            box = QCheckBox()
            box.setChecked(value)
            box.toggled.connect(apply)
            return box
        if setting.choices:
            choice = QComboBox()
            choice.addItems(list(setting.choices))
            choice.setCurrentText(value)
            choice.currentTextChanged.connect(apply)
            return choice
        line = QLineEdit(_text(value))
        line.setCursorPosition(0)
        if isinstance(value, dict):
            line.setPlaceholderText('moving = ["walk", "run"]')
        line.editingFinished.connect(lambda: apply(_value(setting.kind, line.text())))
        return line

    def _set(self, name: str, value: Any) -> None:
        try:
            component = make(self._component.name, vars(self._component) | {name: value})
        except StridemarkError as error:
            self.problem.setText(str(error))
            return
        self.problem.clear()
        if component != self._component:
            self._component = component
            self.changed.emit(component)
