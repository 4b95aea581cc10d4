"""A side view of the simulated legs, as a video file."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageDraw

from stridemark.datasets.simulator.kinematics import Pose

FPS = 20
_WIDTH, _HEIGHT, _GROUND, _PIXELS_A_METRE = 384, 216, 192, 152
_SHIN_M = 0.5
_COLOURS = {"right": "#787878", "left": "#e4e4e4"}


def _frame(pixels: np.ndarray) -> av.VideoFrame:
    if pixels.ndim == 3:
        return av.VideoFrame.from_ndarray(pixels, format="rgb24")
    # Grey is the brightness as it is, which spares a conversion that costs more than encoding.
    no_colour = np.full((len(pixels) // 2, pixels.shape[1]), 128, np.uint8)
    return av.VideoFrame.from_ndarray(np.vstack([pixels, no_colour]), format="yuv420p")


def write_video(path: Path, frames: Iterable[np.ndarray], fps: int = FPS) -> None:
    """Encode grey or RGB frames of one size."""
    codec = "libx264" if "libx264" in av.codecs_available else "mpeg4"
    with av.open(str(path), "w") as container:
        stream = container.add_stream(
            codec, rate=fps, options={"preset": "ultrafast", "g": "40", "threads": "1"}
        )
        assert isinstance(stream, av.VideoStream)
        for index, pixels in enumerate(frames):
            if index == 0:
                stream.height, stream.width = pixels.shape[:2]
            container.mux(stream.encode(_frame(pixels)))
        container.mux(stream.encode())


def draw_frames(poses: dict[str, Pose]) -> Iterator[np.ndarray]:
    """Both legs, with the camera following the hips."""
    times = poses["left"].times
    caption = Image.new("L", (_WIDTH, _HEIGHT), "#343434")
    ImageDraw.Draw(caption).text((8, 6), "Simulated. The left leg is light.", fill="#a8a8a8")
    apart = poses["left"].forward - poses["right"].forward
    drift = np.interp(times, times[::20], _rolling_mean(apart[::20], 13))
    for index in np.searchsorted(times, np.arange(0, times[-1], 1 / FPS)):
        image = caption.copy()
        draw = ImageDraw.Draw(image)
        floor = min(pose.up[index] for pose in poses.values())
        base = 0.34 * np.floor(floor / 0.34 + 0.02)
        travelled = (poses["left"].forward[index] + poses["right"].forward[index]) / 2
        draw.rectangle((0, _GROUND, _WIDTH, _HEIGHT), fill="#4a4a4a")
        for mark in np.arange(-(travelled * _PIXELS_A_METRE % 75), _WIDTH, 75):
            draw.line((mark, _GROUND, mark - 12, _HEIGHT), fill="#343434", width=2)
        for side, colour in _COLOURS.items():
            pose = poses[side]
            reach = (apart[index] - drift[index]) / 2 * (1 if side == "left" else -1)
            ankle = complex(np.clip(reach, -0.55, 0.55), min(pose.up[index] - base, 0.5) + 0.07)
            draw.line(_leg(ankle, pose.pitch[index]), fill=colour, width=9, joint="curve")
        yield np.asarray(image)


def _rolling_mean(values: np.ndarray, size: int) -> np.ndarray:
    return np.convolve(np.pad(values, size // 2, "edge"), np.ones(size) / size, "valid")


def _leg(ankle: complex, pitch: float) -> list[tuple[float, float]]:
    """Hip, knee, ankle, heel and toe in pixels, with the knee bent forwards."""
    hip = 1.03j
    rotation = np.exp(1j * pitch)
    toe_from_ankle = rotation * (0.19 - 0.05j)
    heel_from_ankle = rotation * (-0.04 - 0.05j)
    ankle += 1j * max(0.0, 0.02 - (ankle + toe_from_ankle).imag)  # Keep the toe above the ground.
    line = ankle - hip
    bend = np.sqrt(max(0.0, _SHIN_M**2 - abs(line) ** 2 / 4))
    knee = hip + line / 2 + 1j * line / abs(line) * bend
    points = (hip, knee, ankle, ankle + heel_from_ankle, ankle + toe_from_ankle)
    return [
        (_WIDTH / 2 + point.real * _PIXELS_A_METRE, _GROUND - point.imag * _PIXELS_A_METRE)
        for point in points
    ]
