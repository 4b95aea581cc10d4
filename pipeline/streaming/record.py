"""`record`, and `scan` to find devices."""

import asyncio
import queue
import time
from collections.abc import Mapping, Sequence

from stridemark.datasets.ble.profile import built_in, load_profile
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.store.project_store import ProjectStore, is_project
from stridemark.pipeline.arguments import ProjectLike, path_of
from stridemark.pipeline.streaming.feeds import Devices
from stridemark.pipeline.streaming.recorder import RecordingTarget
from stridemark.pipeline.streaming.results import RecordResult, ScanResult
from stridemark.pipeline.streaming.session import Controls, Listener, Session


def scan(*, scan_s: float = 5.0) -> ScanResult:
    """The devices that are advertising, and the built-in profiles whose service each offers."""
    from stridemark.datasets.ble import link

    services = {name: load_profile(name).service for name in built_in()}
    return {
        "devices": [
            {
                "address": advertiser.device.address,
                "name": advertiser.name,
                "rssi_dbm": advertiser.rssi,
                "profiles": [
                    name for name, uuid in services.items() if uuid in advertiser.services
                ],
            }
            for advertiser in asyncio.run(link.scan(scan_s))
        ]
    }


def new_target(
    project: ProjectLike, recording: str | None, subject: str | None, task: str | None
) -> tuple[RecordingTarget, Schema]:
    path = path_of(project)
    name = recording or "-".join(filter(None, (subject, time.strftime("%Y-%m-%d-%H%M%S"))))
    target = RecordingTarget(path, name, subject or name, task or "")
    if not is_project(path):
        return target, SchemaFile.gait().schema()
    with ProjectStore(path) as store:
        if store.find(name):
            raise StridemarkError(f"{path} already has a recording {name!r}. Give another name.")
        return target, store.schema


def controls_of(
    schema: Schema,
    duration_s: float | None,
    keys: "queue.SimpleQueue[str] | None",
    tasks: Sequence[str] | None,
    events: Mapping[str, str] | None,
) -> Controls:
    task_names = list(tasks) if tasks else list(schema.labels.get("task", {}))
    return Controls(
        duration_s, keys or queue.SimpleQueue(), task_names, {" ": "mark", **(events or {})}
    )


def record(
    project: ProjectLike,
    devices: Sequence[str] = (),
    *,
    profile: str = "chapron-9",
    recording: str | None = None,
    subject: str | None = None,
    task: str | None = None,
    duration_s: float | None = None,
    scan_s: float = 5.0,
    tasks: Sequence[str] | None = None,
    events: Mapping[str, str] | None = None,
    keys: "queue.SimpleQueue[str] | None" = None,
    listener: Listener | None = None,
    progress: Progress = SILENT,
) -> RecordResult:
    """Record devices, each written `[STREAM=]ADDRESS_OR_NAME[@PROFILE]`, into a new recording.

    Characters put on `keys` act as key presses. `listener` gets each message that `live` sends.
    """
    target, schema = new_target(project, recording, subject, task)
    controls = controls_of(schema, duration_s, keys, tasks, events)
    session = Session(Devices(devices, profile, scan_s), target, schema, controls)
    if listener:
        session.listeners.append(listener)
    return asyncio.run(session.run(progress))
