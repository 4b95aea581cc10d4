"""Simulated subjects as recordings, and as a study folder."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from stridemark.datasets.formats.study.writer import write_study
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.signals import Recording, Video
from stridemark.datasets.simulator.protocol import PROTOCOL, SIDES, Step, perform
from stridemark.datasets.simulator.sensors import body_imus, imu_of, insole_of, pose_of
from stridemark.datasets.simulator.video import draw_frames, write_video

RATE_HZ = 200.0


def simulate_subject(
    number: int,
    seed: int = 0,
    protocol: Sequence[Step] = PROTOCOL,
    film_to: Path | None = None,
    *,
    body: bool = False,
) -> tuple[Recording, Annotation]:
    """One subject's recording with its true labels, and a video if a file is named.

    With `body`, it has IMUs at both wrists and in a pocket too.
    """
    random = np.random.default_rng([seed, number])
    performance = perform(protocol, random)
    poses = {side: pose_of(performance, side, RATE_HZ) for side in SIDES}
    weight_n = random.uniform(520, 900)
    streams = [imu_of(pose, f"{side}_foot", random) for side, pose in poses.items()]
    streams += [insole_of(pose, f"{side}_insole", weight_n, random) for side, pose in poses.items()]
    streams += body_imus(poses["left"], poses["right"], random) if body else []
    if film_to:
        write_video(film_to, draw_frames(poses))
    videos = (Video("camera", film_to),) if film_to else ()
    subject = f"sim{number:02d}"
    labels = performance.labels()
    reviewed = {label.track: [(0.0, performance.duration_s)] for label in labels}
    recording = Recording(f"{subject}-1", subject, "protocol", tuple(streams), videos)
    return recording, Annotation(labels, reviewed)


def write_simulated_study(
    folder: Path, subjects: int, seed: int = 0, *, video: bool = True, progress: Progress = SILENT
) -> None:
    """Write a study folder of simulated subjects, with their true labels."""
    with tempfile.TemporaryDirectory() as scratch:

        def recordings() -> Iterator[tuple[Recording, Annotation]]:
            for number in range(1, subjects + 1):
                progress.update("Simulating subjects", number - 1, subjects)
                film_to = Path(scratch, f"{number}.mp4") if video else None
                yield simulate_subject(number, seed, film_to=film_to)

        write_study(folder, recordings(), SchemaFile.gait(), progress.note)
