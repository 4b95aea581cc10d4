"""`live`: recognising activities as the samples come."""

import asyncio
import queue
from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import replace

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.store.project_store import ProjectStore, is_project
from stridemark.pipeline.arguments import PathLike, ProjectLike, opened
from stridemark.pipeline.chains import trained
from stridemark.pipeline.streaming.feeds import Devices, Feed, Playback
from stridemark.pipeline.streaming.recogniser import DAILY, EXERCISES, Rules
from stridemark.pipeline.streaming.record import controls_of, new_target
from stridemark.pipeline.streaming.results import RecordResult
from stridemark.pipeline.streaming.session import Listener, Session


def _chains(
    project: ProjectStore | None, chain: PathLike | None, exercises: PathLike | None, switch: str
) -> dict[str, trained.TrainedChain]:
    known = {file.name for file in trained.stored(project)} if project else set()
    if chain is None and "chapron-daily" in known:
        chain = "chapron-daily"
        if not exercises:
            exercises = "chapron-exercises" if "chapron-exercises" in known else None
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
) -> RecordResult:
    """Record as `record` does, or `replay` a stored recording, and run trained chains on it.

    Results become suggestions, and go out on a WebSocket unless `port` is None.
    """
    if not (speed >= 0 and energy_limit > 0 and patience > 0):
        raise StridemarkError(
            "--speed must be 0 or more, and --energy-limit and --patience above 0."
        )
    target, schema = new_target(project, None if replay else recording, subject, task)
    feed: Feed
    if replay or is_project(target.project):
        with opened(project) as source:
            source.check_schema()
            chains = _chains(source, chain, exercises, switch)
            if replay:
                feed = Playback(source.recording(replay), speed)
            else:
                feed = Devices(devices, profile, scan_s)
    else:
        chains = _chains(None, chain, exercises, switch)
        feed = Devices(devices, profile, scan_s)
    controls = controls_of(schema, duration_s, keys, tasks, events)
    session = Session(feed, replace(target, name=replay or target.name), schema, controls)
    session.recognise(chains, Rules(switch, energy_limit, patience))

    async def serve_and_run() -> RecordResult:
        from stridemark.pipeline.streaming.server import serving

        async with AsyncExitStack() as stack:
            if port is not None:
                address, send = await stack.enter_async_context(serving(host, port, origins))
                session.listeners.append(send)
                progress.note(f"Results are at {address}")
            if listener:
                session.listeners.append(listener)
            return await session.run(progress)

    return asyncio.run(serve_and_run())
