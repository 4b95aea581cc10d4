"""What holds for every format."""

import subprocess
import sys
from contextlib import suppress
from importlib import metadata
from types import SimpleNamespace

import numpy as np
import pytest
from device_files import FILES, LABELLED, TIMES, WAVE, written
from support import ROOT, contents

from stridemark import pipeline
from stridemark.datasets import Channel, DeviceFile, Stream, StridemarkError, Trial
from stridemark.datasets.formats.devices import registry
from stridemark.datasets.store.project_store import ProjectStore


def test_every_format_has_a_sample():
    assert {kind.partition(":")[0] for kind in FILES} == set(registry.OURS)


@pytest.mark.parametrize("kind", FILES)
def test_it_knows_its_file_and_gives_its_streams_and_labels(tmp_path, kind):
    file = DeviceFile(written(tmp_path, kind))
    assert registry.format_of(file).__name__.endswith(kind.partition(":")[0])
    [trial] = registry.read_trials(file)
    assert [stream.name for stream in trial.streams] == FILES[kind][2]
    for stream in trial.streams:
        assert stream.values.shape == (
            len(stream.timestamps),
            len({c.name for c in stream.channels}),
        )
        assert (np.diff(stream.timestamps) > 0).all() and stream.values.dtype == float
    first = trial.streams[0]
    assert first.timestamps[:100] - first.timestamps[0] == pytest.approx(TIMES, abs=1e-4)
    assert np.abs(first.values[:100] - WAVE[:, None]).max(axis=0).min() < 1e-4
    assert [x.start_s for x in trial.labels[:1]] == pytest.approx(
        [0.6] * (kind in LABELLED), abs=1e-3
    )


@pytest.mark.parametrize("kind", FILES)
def test_it_is_imported_once_and_survives_an_export(tmp_path, kind):
    path = written(tmp_path, kind)
    first = pipeline.import_data(tmp_path / "p", path)
    assert first["imported"] == 1 and bool(first["labels_added"]) == (kind in LABELLED)
    assert pipeline.import_data(tmp_path / "p", path)["imported"] == 0
    assert not pipeline.import_data(tmp_path / "bare", path, labels=False)["labels_added"]
    pipeline.export(tmp_path / "p", tmp_path / "out")
    pipeline.import_data(tmp_path / "again", tmp_path / "out")
    with ProjectStore(tmp_path / "p") as one, ProjectStore(tmp_path / "again") as other:
        assert contents(one) == contents(other) and pipeline.check(one)["ok"]
        ours, theirs = (
            [(s.name, s.channels) for s in x.recording(path.stem).streams] for x in (one, other)
        )
        assert ours == theirs
    assert not list(tmp_path.parent.glob("escape*")) and not list(tmp_path.rglob("escape*"))


@pytest.mark.parametrize("kind", FILES)
def test_a_damaged_file_is_read_or_refused_by_its_name(tmp_path, kind):
    path = written(tmp_path, kind)
    whole, random = path.read_bytes(), np.random.default_rng(0)
    for size in np.geomspace(10, len(whole) - 1, 8).astype(int):
        for content in (whole[:size], whole[:size] + random.bytes(20) + whole[size + 20 :]):
            path.write_bytes(content)
            with suppress(pytest.fail.Exception), pytest.raises(StridemarkError, match=path.name):
                registry.read_trials(DeviceFile(path))


def test_another_package_adds_a_format_and_a_broken_one_is_passed_over(tmp_path, monkeypatch):
    stream = Stream("left_foot", TIMES, WAVE[:, None], (Channel("heel", "pressure", "kPa"),))
    sole = SimpleNamespace(
        NAME="Sole",
        recognises=lambda file: file.start == b"SOLE",
        read=lambda file: [Trial([stream])],
    )
    monkeypatch.setitem(sys.modules, "sole", sole)
    entries = [metadata.EntryPoint(name, name, registry.GROUP) for name in ("absent", "sole")]
    monkeypatch.setattr(registry, "_entry_points", lambda: entries)
    (tmp_path / "a.sole").write_bytes(b"SOLE")
    result = pipeline.inspect_file(tmp_path / "a.sole")
    assert (result["device"], result["streams"][0]["name"]) == ("Sole", "left_foot")
    assert "'absent' failed" in result["notes"][0]


def test_a_library_is_loaded_only_for_its_own_files(tmp_path):
    code = (
        "import sys; from stridemark import pipeline; pipeline.inspect_file(sys.argv[1]);"
        "print(*{'actfast', 'c3d', 'edfio', 'h5py', 'pyxdf', 'xlrd'} & sys.modules.keys())"
    )
    command = [sys.executable, "-P", "-c", code, written(tmp_path, "edf")]
    assert subprocess.check_output(command, cwd=ROOT, text=True).split() == ["edfio"]
