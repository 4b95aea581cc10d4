"""Videos whose frames carry their own number, as a row of black and white bars."""

import struct
from fractions import Fraction

import av
import numpy as np

BITS = 10


def numbered_video(
    path, frames=120, codec="libx264", variable=True, rotation=0, first_ms=0, **more
):
    """Write a video with B-frames and long groups; return each frame's time from the first."""
    steps_ms = (
        np.random.default_rng(0).integers(15, 80, frames) if variable else np.full(frames, 40)
    )
    times_ms = np.r_[0, np.cumsum(steps_ms[:-1])]
    with av.open(str(path), "w") as container:
        options = {"g": "25", "bf": "3", "x265-params": "log-level=none"} | more
        stream = container.add_stream(codec, rate=25, options=options)
        stream.width, stream.height = 16 * BITS, 96
        tick = Fraction(1, 1000 if variable else 25)
        stream.codec_context.time_base = stream.time_base = tick
        for number, time_ms in enumerate(times_ms):
            bars = np.repeat((number >> np.arange(BITS)) & 1, 16).astype(np.uint8) * 255
            frame = av.VideoFrame.from_ndarray(np.tile(bars[:, None], (96, 1, 3)), format="rgb24")
            frame.pts, frame.time_base = int(Fraction(int(time_ms) + first_ms, 1000) / tick), tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    if rotation:
        rotate(path, rotation)
    return times_ms / 1000


def rotate(path, degrees):
    """Set the matrix in an MP4's track header, which older releases of PyAV cannot."""
    data = bytearray(path.read_bytes())
    cos, sin = (round(f(np.radians(degrees))) << 16 for f in (np.cos, np.sin))
    struct.pack_into(">5i", data, data.rindex(b"tkhd") + 44, cos, -sin, 0, sin, cos)
    path.write_bytes(data)


def number_on(pixels):
    centres = ((np.arange(BITS) + 0.5) * pixels.shape[1] / BITS).astype(int)
    return int(((pixels[len(pixels) // 2, centres, 1] > 127) << np.arange(BITS)).sum())
