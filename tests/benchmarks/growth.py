"""Work on labels alone, at two sizes."""

import time

from support import flat_recording, project_with

from benchmarks.recordings import scratch
from benchmarks.tables import benchmark, table
from stridemark import pipeline

SIZES = (2_000, 20_000)


def _cpu_s(work, *arguments):
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def _times(folder, size):
    def labels(name, rows):
        (folder / name).write_text("onset,duration,label\n" + "".join(rows))
        return folder / name

    for name in ("names", "ranges"):
        project_with(folder / name, (flat_recording(seconds=size), None)).close()
    notes = labels("notes.csv", (f"{i},0.5,note {i}\n" for i in range(size)))
    ranges = labels("ranges.csv", (f"{i},0.5,x\n" for i in range(size)))
    found = {
        "Import distinct names": _cpu_s(pipeline.import_data, folder / "names", notes),
        "Import separate ranges": _cpu_s(pipeline.import_data, folder / "ranges", ranges),
        "`split`": _cpu_s(pipeline.split, folder / "ranges", folder / "part"),
    }
    labels("ranges.csv", (f"{i},0.5,y\n" for i in range(size)))
    found["Import a changed copy"] = _cpu_s(pipeline.import_data, folder / "part", ranges)
    return found | {"`merge`": _cpu_s(pipeline.merge, folder / "ranges", folder / "part")}


@benchmark
def growth():
    _, small, large = (_times(scratch(), size) for size in (100, *SIZES))  # The first warms up.
    rows = [
        (work, f"{small[work]:.2f} s", f"{large[work]:.2f} s", f"{large[work] / small[work]:.1f}×")
        for work in small
    ]
    return table(["Work", *(f"{size:,} labels" for size in SIZES), "Growth"], rows)
