"""Small C3D files, put together byte by byte for each of the three processors."""

import struct

import numpy as np

INTEL, DEC, MIPS = 84, 85, 86
RATE_HZ = 50


def write_walk(path, events=(), in_header=(), processor=INTEL, first_frame=1, frames=300, gap=()):
    """Two markers and one analog channel. An event is a context, a name and a time.

    The parameters fill their last block, so that more events need another.
    """
    order = ">" if processor == MIPS else "<"

    def words(*numbers):
        return struct.pack(f"{order}{len(numbers)}H", *numbers)

    def floats(numbers):
        if processor != DEC:
            return np.array(numbers, f"{order}f4").tobytes()
        return (4 * np.array(numbers, "<f4")).view("<u2").reshape(-1, 2)[:, ::-1].tobytes()

    def record(group, name, body):
        return struct.pack("bb", len(name), group) + name.encode() + words(len(body) + 2) + body

    def parameter(group, name, kind, dimensions, data):
        return record(group, name, bytes([kind % 256, len(dimensions), *dimensions]) + data + b"\0")

    def texts(group, name, cells):
        width = max(1, *map(len, cells))
        data = "".join(cell.ljust(width) for cell in cells).encode()
        return parameter(group, name, -1, [width, len(cells)], data)

    data_block = 4
    chain = [
        record(-1, "POINT", b"\0"),
        parameter(1, "USED", 2, [], words(2)),
        parameter(1, "FRAMES", 2, [], words(frames)),
        parameter(1, "DATA_START", 2, [], words(data_block)),
        parameter(1, "SCALE", 4, [], floats([-1])),
        parameter(1, "RATE", 4, [], floats([RATE_HZ])),
        parameter(1, "UNITS", -1, [2], b"mm"),
        texts(1, "LABELS", ["LHEE", "RHEE"]),
        record(-2, "ANALOG", b"\0"),
        parameter(2, "USED", 2, [], words(1)),
        parameter(2, "RATE", 4, [], floats([RATE_HZ])),
        parameter(2, "GEN_SCALE", 4, [], floats([1])),
        parameter(2, "SCALE", 4, [1], floats([1])),
        parameter(2, "OFFSET", 2, [1], words(0)),
        texts(2, "LABELS", ["EMG"]),
    ]
    if events:
        contexts, names, times = zip(*events, strict=True)
        chain += [
            record(-3, "EVENT", b"\0"),
            parameter(3, "USED", 2, [], words(len(events))),
            texts(3, "CONTEXTS", contexts),
            texts(3, "LABELS", names),
            parameter(3, "TIMES", 4, [2, len(events)], floats([divmod(t, 60) for t in times])),
        ]
    section = bytes([1, 0x50, 2, processor]) + b"".join(chain)
    while len(section) < 990:
        section += texts(1, f"NOTE{len(section)}", ["kept"])

    header = bytearray(512)
    header[:12] = bytes([2, 0x50]) + words(2, 1, first_frame, first_frame + frames - 1, 0)
    header[12:24] = floats([-1]) + words(data_block, 1) + floats([RATE_HZ])
    header[298:302] = words(12345, len(in_header))
    for index, (name, time_s) in enumerate(in_header):
        header[304 + 4 * index : 308 + 4 * index] = floats([time_s])
        header[376 + index] = 1
        header[396 + 4 * index : 400 + 4 * index] = name.ljust(4).encode()
    samples = np.arange(1.0, 9 * frames + 1).reshape(frames, 9)
    samples[:, [3, 7]] = 0
    samples[list(gap), 3] = -1
    path.write_bytes(header + section.ljust(1024, b"\0") + floats(samples) + bytes(512))
    return path
