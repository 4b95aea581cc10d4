"""The register of benchmarks, and how they write their figures."""

import json
import subprocess
import sys
import time

BENCHMARKS = {}


def benchmark(function):
    BENCHMARKS[function.__name__] = function
    return function


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def percent(fraction):
    return f"{100 * fraction:.1f} %"


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best_of(work, repeats=3):
    """After one run to warm up. A peer is always timed in the same way as we are."""
    work()
    return min((timed(work) for _ in range(repeats)), key=lambda each: each[0])


def peak_memory_gb():
    """This process's highest resident memory, mapped files included."""
    with open("/proc/self/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1e6


def in_own_process(function, *paths):
    """Run a function of paths where nothing else has used memory, and return its JSON result."""
    code = (
        f"import json, sys, pathlib; from {function.__module__} import {function.__name__} as run;"
        "print(json.dumps(run(*map(pathlib.Path, sys.argv[1:]))))"
    )
    return json.loads(
        subprocess.check_output([sys.executable, "-c", code, *paths]).splitlines()[-1]
    )
