"""`sync`: putting a recording's streams and videos on one clock."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.markers.movement import rate_of_turn
from stridemark.datasets.markers.names import foot_markers, has_markers, how_to_name
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.signals import Recording, Stream, Video
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.signals import streams
from stridemark.datasets.store.signals.adjustments import adjust
from stridemark.datasets.sync import methods
from stridemark.datasets.sync.methods import Alignment, Ambiguous
from stridemark.pipeline.arguments import ProjectLike, Subjects, opened
from stridemark.pipeline.exchange.results import Declined, Synced, SyncResult

METHODS = ("auto", "gestures")


def source_named(recording: Recording, name: str) -> Stream | Video:
    """A stream or video of a recording."""
    sources: list[Stream | Video] = [*recording.streams, *recording.videos]
    for source in sources:
        if source.name == name:
            return source
    names = listing(source.name for source in sources)
    raise StridemarkError(f"{recording.name} has no stream {name!r}. Choose from: {names}.")


def reference_for(recording: Recording, source: Stream | Video, name: str | None) -> Stream:
    """The stream named, or else the first other one: of the same side, and an IMU or markers."""
    others = [stream for stream in recording.streams if stream.name != source.name]
    side = source.side if isinstance(source, Stream) else ""

    def unsuitability(stream: Stream) -> tuple[bool, bool, bool]:
        serves_both = not stream.side and has_markers(stream)
        on_another_side = bool(side) and stream.side != side and not serves_both
        return on_another_side, not stream.columns("acceleration"), not has_markers(stream)

    if name:
        reference: Stream | Video | None = source_named(recording, name)
    else:
        reference = min(others, key=unsuitability, default=None)
    if not isinstance(reference, Stream) or reference is source:
        raise StridemarkError(
            f"{source.name} needs another signal of {recording.name} to be synced to. Name one "
            "with --to, or give pairs of times with --point."
        )
    return reference


def align(
    source: Stream | Video,
    reference: Stream,
    method: str,
    progress: Progress = SILENT,
    marker_names: Mapping[str, str] | None = None,
) -> Alignment:
    """Find a clock for a stream or video, without storing it."""
    if method not in METHODS:
        raise StridemarkError(
            f"There is no sync method {method!r}. Choose from: {listing(METHODS)}."
        )
    if method == "gestures":
        moving = source.path if isinstance(source, Video) else source
        return methods.by_gestures(moving, reference, progress=progress)
    if isinstance(source, Video):
        return methods.by_video_motion(source.path, reference, progress=progress)
    if rate := _turning_of_the_foot(reference, source, marker_names):
        reference = rate
    elif rate := _turning_of_the_foot(source, reference, marker_names):
        source = rate
    return methods.by_correlation(source, reference, progress=progress)


def _turning_of_the_foot(
    markers: Stream, imu: Stream, marker_names: Mapping[str, str] | None
) -> Stream | None:
    """The markers' rate of turn, if one stream has markers and the other a gyroscope."""
    if not has_markers(markers) or not imu.columns("angular_velocity"):
        return None
    side = imu.side or markers.side
    if not side:
        raise Ambiguous(
            f"It is not known which foot {imu.name} is on, and the feet turn alike. Give the "
            "stream a name such as left_foot, or sync it by points."
        )
    foot = foot_markers([markers], side, marker_names or {})
    if foot is None:
        raise Ambiguous(f"For {markers.name}, {how_to_name([markers], marker_names or {})}")
    return rate_of_turn(foot)


def sync(
    project: ProjectLike,
    stream: str,
    *,
    to: str | None = None,
    method: str = "auto",
    points: Sequence[tuple[float, float]] = (),
    recordings: Iterable[str] | None = None,
    subjects: Subjects = None,
    progress: Progress = SILENT,
) -> SyncResult:
    """Set the clock of a stream or video in each recording that has it; each can be undone.

    `points` pairs its own times with the recording's, and needs one recording. Otherwise it is
    matched `to` another stream. Recordings where the match is ambiguous are listed as declined.
    """
    with opened(project) as target:
        names = recordings_with(target, stream, recordings, subjects)
        if points and len(names) > 1:
            raise StridemarkError(
                f"Points belong to one recording. Give --recording with one of: {listing(names)}."
            )
        synced: list[Synced] = []
        declined: list[Declined] = []
        for index, name in enumerate(names):
            progress.update("Syncing", index, len(names))
            recording = target.recording(name)
            source = source_named(recording, stream)
            reference = None if points else reference_for(recording, source, to)
            try:
                if reference:
                    alignment = align(source, reference, method, progress, target.schema.markers)
                else:
                    alignment = methods.by_points(points)
            except Ambiguous as error:
                declined.append({"recording": name, "reason": str(error)})
                continue
            adjust(target, name, stream, clock=alignment.clock)
            synced.append(
                {
                    "recording": name,
                    "to": reference.name if reference else None,
                    "method": alignment.method,
                    "offset_s": alignment.offset_s,
                    "rate_ratio": alignment.rate_ratio,
                    "confidence": alignment.confidence,
                    "knots": [list(knot) for knot in alignment.clock.knots],
                }
            )
            if isinstance(source, Stream) and target.labels(name):
                progress.note(
                    f"The labels of {name} stay where they are; check any made from {stream}."
                )
    if not synced:
        raise StridemarkError(
            f"{stream} of {declined[0]['recording']} was not synced. {declined[0]['reason']}"
        )
    return {"stream": stream, "synced": synced, "declined": declined}


def recordings_with(
    project: ProjectStore, stream: str, recordings: Iterable[str] | None, subjects: Subjects
) -> list[str]:
    """The names of the recordings asked for that have a stream or video; an error if none has."""
    if isinstance(recordings, str):
        asked = [recordings]
    else:
        asked = list(recordings or project.recordings(subjects))
    streams_of = {row.name: streams.names(project.database, row.id) for row in project.rows()}
    with_stream = [name for name in asked if stream in streams_of[project.row(name).name]]
    if not with_stream:
        choices = dict.fromkeys(chain.from_iterable(streams_of.values()))
        raise StridemarkError(
            f"None of these recordings has a stream {stream!r}. Choose from: {listing(choices)}."
        )
    return with_stream
