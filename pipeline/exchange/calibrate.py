"""`calibrate`: correcting an IMU from a recording of six positions and three turns."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.signals import Video
from stridemark.datasets.store.signals.adjustments import adjust
from stridemark.pipeline.arguments import PathLike, ProjectLike, Subjects, opened
from stridemark.pipeline.exchange.results import CalibrateResult
from stridemark.pipeline.exchange.sync import recordings_with, source_named


def calibrate(
    project: ProjectLike,
    stream: str,
    session: PathLike,
    *,
    recordings: Iterable[str] | None = None,
    subjects: Subjects = None,
    rate_hz: float | None = None,
    time_column: str | None = None,
    units: Mapping[str, str] | Iterable[str] | None = None,
    progress: Progress = SILENT,
) -> CalibrateResult:
    """Calibrate an IMU from a file of six static positions and a turn about each axis.

    The calibration is stored with the stream in each recording, and applied whenever it is read.
    """
    from stridemark.datasets.analysis import imu_calibration
    from stridemark.datasets.formats.devices.contract import DeviceFile
    from stridemark.datasets.formats.devices.registry import read_trial
    from stridemark.pipeline.exchange.inspect_file import hints_of

    hints = hints_of(rate_hz, time_column, units)
    session_file = DeviceFile(Path(session), stream, hints, progress.note)
    [poses, *_] = read_trial(session_file).streams
    calibration = imu_calibration.calibrate(replace(poses, name=str(session)))
    with opened(project) as target:
        names = recordings_with(target, stream, recordings, subjects)
        for name in names:
            source = source_named(target.recording(name), stream)
            if isinstance(source, Video) or not source.columns("acceleration", "angular_velocity"):
                raise StridemarkError(
                    f"{stream} of {name} is no IMU. Name the stream of the sensor that was turned."
                )
            # Try it on one sample, as it refuses units that it cannot convert.
            calibration.apply(source.values[:1], source.channels)
        for name in names:
            adjust(target, name, stream, calibration=calibration)
    return {"stream": stream, "recordings": names, "residual_m_s2": calibration.residual_m_s2}
