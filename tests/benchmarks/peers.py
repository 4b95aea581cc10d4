"""Running gaitmap, which needs older libraries than ours, in an environment of its own."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
from support import ROOT, limbs

from benchmarks.recordings import scratch
from stridemark.models.preprocessing.motion import read_motions

_ENVIRONMENT = ROOT / "build" / "gaitmap"
_RATE_HZ = 100


@cache
def _python():
    python = _ENVIRONMENT / "bin" / "python"
    if not (_ENVIRONMENT / ".installed").exists():
        subprocess.run([sys.executable, "-m", "venv", _ENVIRONMENT], check=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-q", "gaitmap==2.6.*", "gaitmap_mad"], check=True
        )
        (_ENVIRONMENT / ".installed").touch()
    return python


def run_with_gaitmap(script, *arguments):
    """What a script in this folder prints as JSON."""
    command = [_python(), "-P", Path(__file__).with_name(script), *arguments]
    return json.loads(subprocess.check_output(command))


def gaitmap_swings(project, repeats=1):
    """Its `swings` by recording and track, and the `seconds` of CPU that each repeat took.

    It needs the feet's own axes, which it is given as Stridemark finds them.
    """
    arrays, starts = {}, {}
    for name in project.recordings():
        for motion in read_motions(limbs(project.recording(name)), _RATE_HZ):
            key = f"{name} {motion.limb.side}"
            arrays[key], starts[key] = motion.values, motion.grid.span[0]
    np.savez(file := scratch() / "feet.npz", **arrays)
    found = run_with_gaitmap("run_gaitmap.py", file, str(repeats))
    swings = {name: {} for name in project.recordings()}
    for key, frames in found["swings"].items():
        name, side = key.rsplit(" ", 1)
        swings[name][f"{side}.phase"] = (starts[key] + np.array(frames) / _RATE_HZ).tolist()
    return {"swings": swings, "seconds": found["seconds"]}
