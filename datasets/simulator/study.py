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
from stridemark.datasets.simulator.faults import as_recorded
from stridemark.datasets.simulator.kinematics import pose_of
from stridemark.datasets.simulator.protocol import PROTOCOL, SIDES, Performance, Step, perform
from stridemark.datasets.simulator.sensors import body_imus, imu_of, insole_of
from stridemark.datasets.simulator.video import draw_frames, write_video

RATE_HZ = 200.0
_HOW_OFTEN = {"walk": 0.42, "stairs": 0.29, "run": 0.14, "sit": 0.09, "cycle": 0.03, "jump": 0.03}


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
    poses = {side: pose_of(performance, side, RATE_HZ, random) for side in SIDES}
    weight_n = random.uniform(520, 900)
    streams = [
        imu_of(pose, f"{side}_foot", performance.style, random) for side, pose in poses.items()
    ]
    streams += [insole_of(pose, f"{side}_insole", weight_n, random) for side, pose in poses.items()]
    if body:
        streams += body_imus(poses["left"], poses["right"], random)
    if film_to:
        write_video(film_to, draw_frames(poses))
    videos = (Video("camera", film_to),) if film_to else ()
    subject = f"sim{number:02d}"
    recording = Recording(f"{subject}-1", subject, "protocol", tuple(streams), videos)
    return recording, _truth(performance)


def _truth(performance: Performance) -> Annotation:
    labels = performance.labels()
    return Annotation(labels, {label.track: [(0.0, performance.duration_s)] for label in labels})


def _any_protocol(random: np.random.Generator) -> list[Step]:
    """Some bouts with pauses between most of them, and no task."""
    steps: list[Step] = [("", "rest", random.uniform(2, 5))]
    drawn = random.choice(list(_HOW_OFTEN), 5, p=list(_HOW_OFTEN.values()))
    for activity in ["walk", *drawn]:
        needs_a_pause = "cycle" in (activity, steps[-1][1]) or activity == "sit"
        if needs_a_pause or random.random() < 0.7:
            steps.append(("", "rest", random.uniform(2.5, 5)))
        steps.append(("", str(activity), random.uniform(4, 12)))
    return [*steps, ("", "rest", 3)]


def simulate_anyone(number: int, seed: int = 0) -> tuple[Recording, Annotation]:
    """Someone of any gait, with IMUs of any make on the feet or the shanks, and no insoles."""
    random = np.random.default_rng([seed, number, 1])
    performance = perform(_any_protocol(random), random, anyone=True)
    place = "shank" if random.random() < 0.35 else "foot"
    gravity = random.random() > 0.1
    imus = []
    for side in SIDES:
        pose = pose_of(performance, side, RATE_HZ, random)
        imus.append(imu_of(pose, f"{side}_{place}", performance.style, random, gravity=gravity))
    name = f"anyone{number:03d}"
    return Recording(name, name, "", tuple(as_recorded(imus, random))), _truth(performance)


def write_simulated_study(
    folder: Path,
    subjects: int,
    seed: int = 0,
    *,
    protocol: Sequence[Step] = PROTOCOL,
    video: bool = True,
    progress: Progress = SILENT,
) -> None:
    """Write a study folder of simulated subjects, with their true labels."""
    with tempfile.TemporaryDirectory() as scratch:

        def recordings() -> Iterator[tuple[Recording, Annotation]]:
            for number in range(1, subjects + 1):
                progress.update("Simulating subjects", number - 1, subjects)
                film_to = Path(scratch, f"{number}.mp4") if video else None
                yield simulate_subject(number, seed, protocol, film_to=film_to)

        write_study(folder, recordings(), SchemaFile.gait(), progress.note)
