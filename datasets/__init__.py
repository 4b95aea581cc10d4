"""Recordings, labels and the project that stores them.

The value types are at the top. The folders store, edit, read, write, sync and simulate them.
"""

from stridemark.datasets.editing.editor import Editor
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.labels import Label
from stridemark.datasets.signals import Channel, Recording, Stream
from stridemark.datasets.store.project import Project

__all__ = [
    "Channel",
    "DeviceFile",
    "Editor",
    "Label",
    "Project",
    "Recording",
    "Stream",
    "StridemarkError",
    "Trial",
]
