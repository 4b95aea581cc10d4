"""`record` and `live`, and what they show while they run."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Final

from rich.console import Console
from rich.live import Live
from rich.text import Text
from typer import Argument, Option

from stridemark import pipeline
from stridemark.annotator.cli.keyboard import key_presses
from stridemark.annotator.cli.options import Json, ProjectPath, app, assignments, names
from stridemark.annotator.cli.terminal import console, explained, print_result, run
from stridemark.annotator.cli.views import table
from stridemark.annotator.wording import clock, count, duration, percent
from stridemark.datasets.ble.status import DeviceStatus
from stridemark.datasets.errors import command
from stridemark.datasets.progress import Progress
from stridemark.pipeline.streaming.results import RecordResult, ScanResult

Devices = Annotated[
    list[str] | None,
    Option(
        "--device", metavar="[STREAM=]ADDRESS[@PROFILE]", help="Default: the only one in reach."
    ),
]
Profile = Annotated[
    str,
    Option(help="A TOML file, or chapron-9, chapron-6, struct-int16, struct-float32 or uart-text."),
]
Name = Annotated[str | None, Option("--recording", help="Its name. Default: the date and time.")]
Subject = Annotated[str | None, Option(help="Who wears the devices.")]
Task = Annotated[str | None, Option(help="The task, where no key marks another.")]
Tasks = Annotated[str | None, Option(metavar="A,B", help="Tasks for the keys 1 to 9.")]
Events = Annotated[
    list[str] | None, Option("--event", metavar="KEY=NAME", help="A key for an event.")
]
Duration = Annotated[float | None, Option("--duration", help="Stop after this many seconds.")]
ScanTime = Annotated[float, Option("--scan-time", help="Seconds to look for devices.")]
_LOG_EVERY_S = 10


def _device_line(device: DeviceStatus) -> str:
    loss = percent(device["lost"] / max(1, device["lost"] + device["samples"]))
    parts = [f"{device['rate_hz']:.0f} Hz", f"{loss} lost"]
    if device["malformed"]:
        parts.append(f"{device['malformed']} malformed")
    if device["battery"] is not None:
        parts.append(f"battery {device['battery']} %")
    return f"{device['stream']}: {', '.join(parts)}, {device['state']}"


def _result_line(result: dict[str, Any]) -> str:
    parts = [
        clock(result["end_s"], 1),
        result["side"],
        result["label"],
        percent(result["confidence"], 0),
    ]
    if result["rejected"]:
        parts.append("rejected")
    if result["next_mode"] != result["mode"]:
        parts.append(f"→ {result['next_mode']}")
    return "  ".join(filter(None, parts))


class _Monitor(Progress):
    """Results scroll by above the devices' status; a log gets the status now and then."""

    def __init__(self, as_json: bool) -> None:
        self._notes = console(stderr=True)
        if as_json or (sys.stdout.isatty() and sys.stderr.isatty()):
            self._results = self._notes
        else:
            self._results = console()
        self.live = Live(
            console=self._notes, transient=True, auto_refresh=False, redirect_stdout=False
        )
        self._logged: tuple[object, ...] = ()

    def note(self, message: str) -> None:
        self._notes.print(message)

    def hear(self, message: dict[str, Any]) -> None:
        if message["type"] == "status":
            self._show_status(message["time_s"], message["devices"])
        elif message["type"] == "result":
            self._results.print(_result_line(message))
        elif message["type"] != "summary":
            label = message["label"] or "none"
            self.note(f"{clock(message['time_s'], 1)}  {message['type']}: {label}")

    def _show_status(self, time_s: float, devices: list[DeviceStatus]) -> None:
        text = "\n".join([clock(time_s, 0), *map(_device_line, devices)])
        state = (time_s // _LOG_EVERY_S, [device["state"] for device in devices])
        if self._notes.is_terminal:
            self.live.update(Text(text), refresh=True)
        elif state != self._logged:
            self._notes.print(text.replace("\n", "  "))
        self._logged = state


def _summary(out: Console, result: RecordResult) -> None:
    if result["devices"]:
        keys: Final = ("stream", "samples", "lost", "malformed", "reconnections")
        headings = [key.capitalize() for key in keys]
        device_rows = [[device[key] for key in keys] for device in result["devices"]]
        table(out, headings, device_rows)
    if result.get("seconds"):
        rows: list[Sequence[object]] = [
            (name, duration(seconds), result["repetitions"].get(name, ""))
            for name, seconds in result["seconds"].items()
        ]
        shown = slice(3 if result["repetitions"] else 2)
        table(out, ("Activity", "Time", "Repetitions")[shown], [row[shown] for row in rows])
    marks = f" and {count(result['marks'], 'mark')}" if result["marks"] else ""
    look = command("open", result["project"], "--recording", result["recording"])
    out.print(f"{duration(result['duration_s'])}{marks}. To look at it: {look}")


def _capture(
    work: Callable[..., RecordResult], as_json: bool, events: list[str] | None, **options: Any
) -> None:
    monitor = _Monitor(as_json)
    marks = assignments(events)
    with explained(), key_presses() as keys, monitor.live:
        result = work(**options, events=marks, keys=keys, listener=monitor.hear, progress=monitor)
    print_result(result, _summary, as_json)


def _scanned(out: Console, result: ScanResult) -> None:
    rows = [
        (
            device["address"],
            device["name"],
            f"{device['rssi_dbm']} dBm",
            ", ".join(device["profiles"]),
        )
        for device in result["devices"]
    ]
    if rows:
        table(out, ("Address", "Name", "Signal", "Profiles"), rows)
        out.print("Record with: stridemark record PROJECT --device ADDRESS")
    else:
        out.print("No device is advertising.")


@app.command()
def record(
    project: Annotated[
        Path | None, Argument(metavar="[PROJECT]", help="Leave out to only scan.")
    ] = None,
    device: Devices = None,
    profile: Profile = "chapron-9",
    recording: Name = None,
    subject: Subject = None,
    task: Task = None,
    tasks: Tasks = None,
    event: Events = None,
    duration_s: Duration = None,
    scan: Annotated[bool, Option("--scan", help="Only list the devices in reach.")] = False,
    scan_s: ScanTime = 5,
    as_json: Json = False,
) -> None:
    """Record Bluetooth wearables into a project."""
    if scan or project is None:
        run(lambda _: pipeline.scan(scan_s=scan_s), _scanned, as_json)
        return
    _capture(
        pipeline.record,
        as_json,
        event,
        project=project,
        devices=device or [],
        profile=profile,
        recording=recording,
        subject=subject,
        task=task,
        tasks=names(tasks),
        duration_s=duration_s,
        scan_s=scan_s,
    )


@app.command()
def live(
    project: ProjectPath,
    chain: Annotated[
        str | None, Option(help="A trained chain's name or file, for daily life.")
    ] = None,
    exercises: Annotated[
        str | None, Option(help="Another, which the switch gesture turns to.")
    ] = None,
    switch: Annotated[str, Option(help="The class of that gesture.")] = "switch",
    energy_limit: Annotated[float, Option(help="Deviations by which an exercise may be off.")] = 3,
    patience: Annotated[int, Option(help="Rejections in a row that turn back.")] = 3,
    replay: Annotated[
        str | None, Option(metavar="RECORDING", help="Play this, with no device.")
    ] = None,
    speed: Annotated[float, Option(help="Of the replay; 0 is as fast as it goes.")] = 1,
    host: Annotated[str, Option(help="Where the WebSocket listens.")] = "127.0.0.1",
    port: Annotated[int, Option(help="Its port; 0 takes a free one.")] = 8765,
    origin: Annotated[
        list[str] | None, Option(help="Another site whose pages may connect.")
    ] = None,
    no_server: Annotated[bool, Option("--no-server", help="Open no WebSocket.")] = False,
    device: Devices = None,
    profile: Profile = "chapron-9",
    recording: Name = None,
    subject: Subject = None,
    task: Task = None,
    tasks: Tasks = None,
    event: Events = None,
    duration_s: Duration = None,
    scan_s: ScanTime = 5,
    as_json: Json = False,
) -> None:
    """Recognise activities from wearables as they happen."""
    _capture(
        pipeline.live,
        as_json,
        event,
        project=project,
        devices=device or [],
        chain=chain,
        exercises=exercises,
        switch=switch,
        energy_limit=energy_limit,
        patience=patience,
        replay=replay,
        speed=speed,
        host=host,
        port=None if no_server else port,
        origins=origin or [],
        profile=profile,
        recording=recording,
        subject=subject,
        task=task,
        tasks=names(tasks),
        duration_s=duration_s,
        scan_s=scan_s,
    )
