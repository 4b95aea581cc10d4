"""Runs the benchmarks, and writes each one's table between its marks in docs/benchmarks.md."""

import sys

from support import DATA

from benchmarks import (
    accuracy,
    auditing,
    chains,
    cycle_review,
    cycles_view,
    first_batch,
    growth,
    live,
    loop,
    lower_back,
    markers,
    paths,
    scale,
    speed,
    strides,
    suspects,
    sync_accuracy,
    viewer,
    waiting,
)
from benchmarks.manual import put
from benchmarks.tables import BENCHMARKS

NEEDS_DATA = (
    accuracy,
    auditing,
    chains,
    cycle_review,
    first_batch,
    live,
    loop,
    lower_back,
    markers,
    paths,
    strides,
    suspects,
    sync_accuracy,
    waiting,
)
assert (
    cycles_view and growth and scale and speed and viewer
)  # Imported for the benchmarks that they register.

for name in sys.argv[1:] or BENCHMARKS:
    if name not in BENCHMARKS:
        sys.exit(f"There is no benchmark {name!r}. Choose from: {', '.join(BENCHMARKS)}.")
    if sys.modules[BENCHMARKS[name].__module__] in NEEDS_DATA and not DATA.is_dir():
        print(f"Skipped {name}: the public recordings are not in {DATA}; set STRIDEMARK_DATA.")
        continue
    text = BENCHMARKS[name]()
    print(f"\n{name}\n{text}", flush=True)
    put("benchmarks.md", name, text)
