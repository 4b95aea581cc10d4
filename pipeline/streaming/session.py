"""One run of a feed: into the project, through chains, and out to whoever listens."""

import asyncio
import math
import queue
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from stridemark.datasets.ble.timing import Batch
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.labels import Label
from stridemark.datasets.progress import Progress
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import side_of
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.chains import trained
from stridemark.pipeline.chains.values import NULL
from stridemark.pipeline.streaming.feeds import Devices, Feed, Playback
from stridemark.pipeline.streaming.recogniser import Recogniser, Rules
from stridemark.pipeline.streaming.recorder import Recorder, RecordingTarget
from stridemark.pipeline.streaming.results import RecordResult
from stridemark.pipeline.streaming.windows import Answer

Listener = Callable[[dict[str, Any]], None]
_TICK_S = 0.02
_STATUS_EVERY_S = 1.0


@dataclass(frozen=True)
class Controls:
    """What ends a session and what its keys mean: q stops, a digit starts one of the `tasks` or
    with 0 ends it, and other keys mark `events`."""

    duration_s: float | None = None
    keys: "queue.SimpleQueue[str]" = field(default_factory=queue.SimpleQueue)
    tasks: Sequence[str] = ()
    events: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.duration_s is not None and not self.duration_s > 0:
            raise StridemarkError(f"The duration is {self.duration_s} s. Give a time above zero.")
        for key, name in self.events.items():
            if len(key) != 1 or key in "q0123456789" or not name:
                raise StridemarkError(
                    f"{key}={name} is no key for an event. Write one like f=fall."
                )


class Session:
    """One run of a feed. Each of `listeners` gets every result, and the devices' status."""

    def __init__(
        self, feed: Feed, target: RecordingTarget, schema: Schema, controls: Controls
    ) -> None:
        self._feed = feed
        self._target = target
        self._schema = schema
        self._controls = controls
        self._recognisers: list[Recogniser] = []
        self.listeners: list[Listener] = []

    def recognise(self, chains: Mapping[str, trained.TrainedChain], rules: Rules) -> None:
        """Run chains on each side that has their channels."""

        def report(result: dict[str, Any], answer: Answer) -> None:
            self._tell({"type": "result", **result})
            chain = chains[result["mode"]].chain
            track = self._schema.usual_track(chain.track, result["side"])
            name = NULL if result["rejected"] else answer.name
            label = Label(track, *answer.owned, name, source=f"chain ({chain.name})")
            if track_now := chains[result["mode"]].track_now(track, self._schema):
                self._recorder.suggest(
                    replace(label, track=track_now, confidence=result["confidence"])
                )

        problems = []
        for side in dict.fromkeys(map(side_of, self._feed.channels)):
            try:
                self._recognisers.append(
                    Recogniser(chains, self._feed.channels, side, self._schema, rules, report)
                )
            except StridemarkError as error:
                problems.append(error)
        if not self._recognisers:
            names = listing(trained_chain.chain.name for trained_chain in chains.values())
            raise StridemarkError(
                f"{names} cannot run on {listing(self._feed.channels)}. {problems[0]} Use a "
                "profile with those channels, or train a chain on these."
            )

    def _tell(self, message: dict[str, Any]) -> None:
        for listener in self.listeners:
            listener(message)

    async def run(self, progress: Progress) -> RecordResult:
        """Go on until the feed, the duration or a key ends it, and return the summary."""
        stores = not isinstance(self._feed, Playback)
        if isinstance(self._feed, Devices):
            await self._feed.find()
            ProjectStore.create(self._target.project).close()
            progress.note(self._key_help())
        start_s = self._feed.clock()
        target = replace(self._target, epoch_s=time.time() - start_s)
        stored_channels = self._feed.channels if stores else {}
        recorder = Recorder(target, stored_channels, progress.note)
        self._recorder = recorder
        failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()

        def deliver(stream: str, batch: Batch) -> None:
            recorder.add(stream, batch)
            try:
                for recogniser in self._recognisers:
                    recogniser.push(stream, batch)
            except Exception as error:  # bleak would only log it, and call again.
                if not failure.done():
                    failure.set_exception(error)

        storing = asyncio.create_task(recorder.run())
        running = [
            asyncio.create_task(self._feed.run(deliver)),
            asyncio.create_task(self._steer(stores)),
            failure,
        ]
        try:
            done, _ = await asyncio.wait([storing, *running], return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        finally:
            for task in running:
                task.cancel()
            try:
                await asyncio.gather(*running, return_exceptions=True)
                for recogniser in self._recognisers:
                    recogniser.finish()
            finally:
                recorder.close()
                await storing
        if stores and not recorder.duration_s:
            raise StridemarkError("No samples came, so nothing was recorded. Record for longer.")
        summary = self._summary(recorder, self._feed.clock() - start_s)
        self._tell({"type": "summary", **summary})
        return summary

    def _task_keys(self) -> dict[str, str]:
        """The task that each of the keys 1 to 9 starts."""
        return dict(zip("123456789", self._controls.tasks, strict=False))

    def _key_help(self) -> str:
        entries = [f"{key} {name}" for key, name in self._task_keys().items()]
        if entries:
            entries.append("0 no task")
        for key, name in self._controls.events.items():
            entries.append(f"{key.strip() or 'space'} {name}")
        entries.append("q stop")
        return f"Keys: {', '.join(entries)}."

    async def _steer(self, marks: bool) -> None:
        """Take keys and tell the devices' status, until the duration is over or q is pressed."""
        controls = self._controls
        end_s = self._feed.clock() + (controls.duration_s or math.inf)
        told = time.monotonic()
        while (now := self._feed.clock()) < end_s:
            while not controls.keys.empty():
                key = controls.keys.get()
                if key == "q":
                    return
                if marks:
                    self._key(key, round(now, 3))
            for recogniser in self._recognisers:
                recogniser.tick(now)
            if time.monotonic() > told + _STATUS_EVERY_S and (devices := self._feed.status()):
                told = time.monotonic()
                self._tell({"type": "status", "time_s": round(now, 3), "devices": devices})
            await asyncio.sleep(_TICK_S)

    def _key(self, key: str, now: float) -> None:
        tasks = {"0": None} | self._task_keys()
        if key in tasks:
            self._recorder.set_task(self._schema.track_for("task") or "task", tasks[key], now)
            self._tell({"type": "task", "time_s": now, "label": tasks[key]})
        elif name := self._controls.events.get(key):
            self._recorder.mark("events", name, now)
            self._tell({"type": "event", "time_s": now, "label": name})

    def _summary(self, recorder: Recorder, elapsed_s: float) -> RecordResult:
        summary: RecordResult = {
            "project": str(self._target.project),
            "recording": self._target.name,
            "duration_s": round(recorder.duration_s or elapsed_s, 3),
            "marks": recorder.marked,
            "devices": self._feed.status(),
        }
        if not self._recognisers:
            return summary
        seconds: Counter[str] = Counter()
        repetitions: Counter[str] = Counter()
        counts = Counter[str]()
        for (
            recogniser
        ) in self._recognisers:  # Two feet see the same walk, so they are not added up.
            for name, total in recogniser.seconds.items():
                seconds.update({name: total / len(self._recognisers)})
            repetitions |= recogniser.repetitions
            counts.update(recogniser.counts)
        rounded = {name: round(float(total), 2) for name, total in seconds.most_common()}
        return {
            **summary,
            "seconds": rounded,
            "repetitions": dict(repetitions),
            "results": counts["results"],
            "rejected": counts["rejected"],
            "switches": counts["switches"],
        }
