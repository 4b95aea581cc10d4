"""`record`, `live`, and `scan` to find their devices."""

import asyncio
import queue
import time
from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from typing import Any

from stridemark.datasets.ble.profile import built_in, load_profile
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.store.project_store import ProjectStore, is_project
from stridemark.pipeline.access import PathLike, ProjectLike, opened, path_of
from stridemark.pipeline.chains import trained
from stridemark.pipeline.streaming.feeds import Devices, Feed, Playback
from stridemark.pipeline.streaming.recogniser import DAILY, EXERCISES, Rules
from stridemark.pipeline.streaming.recorder import RecordingTarget
from stridemark.pipeline.streaming.session import Controls, Listener, Session


def scan(*, scan_s: float = 5.0) -> dict[str, Any]:
    """The devices that are advertising, and the built-in profiles whose service each offers."""
    from stridemark.datasets.ble import link

    services = {name: load_profile(name).service for name in built_in()}
    return {
        "devices": [
            {"address": each.device.address, "name": each.name, "rssi_dbm": each.rssi}
            | {"profiles": [name for name, uuid in services.items() if uuid in each.services]}
            for each in asyncio.run(link.scan(scan_s))
        ]
    }


def _new_take(
    project: ProjectLike, recording: str | None, subject: str | None, task: str | None
) -> tuple[RecordingTarget, Schema]:
    path = path_of(project)
    name = recording or "-".join(filter(None, (subject, time.strftime("%Y-%m-%d-%H%M%S"))))
    take = RecordingTarget(path, name, subject or name, task or "")
    if not is_project(path):
        return take, SchemaFile.gait().schema()
    with ProjectStore(path) as target:
        if target.find(name):
            raise StridemarkError(f"{path} already has a recording {name!r}. Give another name.")
        return take, target.schema


def _controls(
    schema: Schema,
    duration_s: float | None,
    keys: "queue.SimpleQueue[str] | None",
    tasks: Sequence[str] | None,
    events: Mapping[str, str] | None,
) -> Controls:
    named = list(tasks) if tasks else list(schema.labels.get("task", {}))
    return Controls(duration_s, keys or queue.SimpleQueue(), named, {" ": "mark", **(events or {})})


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
) -> dict[str, Any]:
    """Record devices, each written `[STREAM=]ADDRESS_OR_NAME[@PROFILE]`, into a new recording.

    Characters put on `keys` act as key presses. `listener` gets each message that `live` sends.
    """
    take, schema = _new_take(project, recording, subject, task)
    controls = _controls(schema, duration_s, keys, tasks, events)
    session = Session(Devices(devices, profile, scan_s), take, schema, controls)
    session.listeners += filter(None, [listener])
    return asyncio.run(session.run(progress))


def _chains(
    project: ProjectStore | None, chain: PathLike | None, exercises: PathLike | None, switch: str
) -> dict[str, trained.TrainedChain]:
    known = {name for _, name, _ in trained.stored(project)} if project else set()
    if chain is None and "chapron-daily" in known:
        chain, exercises = (
            "chapron-daily",
            exercises or next(iter({"chapron-exercises"} & known), None),
        )
    chains = {DAILY: trained.find(project, chain)}
    if exercises is not None:
        chains[EXERCISES] = trained.find(project, exercises)
        if switch not in chains[DAILY].energy:
            raise StridemarkError(
                f"{chains[DAILY].chain.name} has no class {switch!r} to turn to exercises. Choose "
                f"a --switch from: {listing(chains[DAILY].energy)}."
            )
    return chains


def live(
    project: ProjectLike,
    devices: Sequence[str] = (),
    *,
    chain: PathLike | None = None,
    exercises: PathLike | None = None,
    switch: str = "switch",
    energy_limit: float = 3.0,
    patience: int = 3,
    replay: str | None = None,
    speed: float = 1.0,
    host: str = "127.0.0.1",
    port: int | None = 8765,
    origins: Sequence[str] = (),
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
) -> dict[str, Any]:
    """Record as `record` does, or `replay` a stored recording, and run trained chains on it.

    Results become suggestions, and go out on a WebSocket unless `port` is None.
    """
    if not (speed >= 0 and energy_limit > 0 and patience > 0):
        raise StridemarkError(
            "--speed must be 0 or more, and --energy-limit and --patience above 0."
        )
    take, schema = _new_take(project, None if replay else recording, subject, task)
    feed: Feed
    if replay or is_project(take.project):
        with opened(project) as source:
            source.check_schema()
            chains = _chains(source, chain, exercises, switch)
            feed = (
                Playback(source.recording(replay), speed)
                if replay
                else Devices(devices, profile, scan_s)
            )
    else:
        chains, feed = _chains(None, chain, exercises, switch), Devices(devices, profile, scan_s)
    controls = _controls(schema, duration_s, keys, tasks, events)
    session = Session(feed, replace(take, name=replay or take.name), schema, controls)
    session.recognise(chains, Rules(switch, energy_limit, patience))

    async def serve_and_run() -> dict[str, Any]:
        from stridemark.pipeline.streaming.server import serving

        async with AsyncExitStack() as stack:
            if port is not None:
                address, send = await stack.enter_async_context(serving(host, port, origins))
                session.listeners.append(send)
                progress.note(f"Results are at {address}")
            session.listeners += filter(None, [listener])
            return await session.run(progress)

    return asyncio.run(serve_and_run())
