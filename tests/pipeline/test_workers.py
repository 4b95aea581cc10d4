"""Local processes and a real Dask cluster give what a serial run does, whatever goes wrong."""

import json
import os
import shutil
import subprocess
import sys
from functools import partial

import pytest
from support import KILL, UNDER_WINE, cli, cli_json, contents, refused

from stridemark import pipeline
from stridemark.datasets import StridemarkError
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.workers import Workers


def whole_loop(study, folder, **how):
    path = folder / "p"
    pipeline.import_data(path, study, subjects=["sim01", "sim02"], **how)
    pipeline.import_data(path, study, labels=False, **how)
    pipeline.train(path, out=folder / "model", **how)
    pipeline.suggest(path, **how)
    assessed = pipeline.assess_chain(path, "chapron-daily", **how)
    pipeline.export(path, folder / "out", format="benchmark", include_suggested=True, **how)
    with ProjectStore(path) as project:
        return (
            contents(project),
            (folder / "model").read_bytes(),
            assessed["confusion"],
            (folder / "out" / "SHA256SUMS").read_text(),
        )


@pytest.fixture(scope="module")
def serial(walk_study_original, tmp_path_factory):
    return whole_loop(walk_study_original, tmp_path_factory.mktemp("serial"))


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, with nothing to restart them."""
    if UNDER_WINE:
        pytest.skip("Dask waits for Windows' clock to repeat a time, and Wine's is too fine")
    from distributed import Client

    file, dask = tmp_path / "scheduler.json", [sys.executable, "-P", "-m", "dask"]
    shared = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        file,
    ]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    processes = [
        subprocess.Popen([*dask, *command, *shared], cwd=tmp_path, stderr=subprocess.DEVNULL)
        for command in commands
    ]
    try:
        with Client(scheduler_file=file, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            yield json.loads(file.read_text())["address"], client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_two_jobs_give_the_serial_results(walk_study_original, tmp_path, serial):
    assert whole_loop(walk_study_original, tmp_path, jobs=2) == serial


def test_a_cluster_gives_them_too_though_a_worker_is_killed(
    walk_study_original, tmp_path, serial, cluster
):
    (address, client, workers), killed = cluster, []

    class Killer(pipeline.Progress):
        def update(self, step, done, total):
            if (step, done) == ("Suggesting", 1) and not killed:
                busy = client.run(
                    lambda dask_worker: (os.getpid(), dask_worker.state.executing_count)
                )
                pid = max(busy.values(), key=lambda each: each[1])[0]
                killed.extend(worker for worker in workers if worker.pid == pid)
                killed[0].kill()

    assert whole_loop(walk_study_original, tmp_path, scheduler=address, progress=Killer()) == serial
    assert [worker for worker in workers if worker.poll() is not None] == killed
    assert len(killed) == 1


def test_a_cluster_with_no_worker_left_says_so_and_gives_up(half_labelled, cluster, monkeypatch):
    monkeypatch.setattr("stridemark.pipeline.workers._WITHOUT_WORKERS_S", 1)
    (address, _, workers), notes = cluster, []

    class Killer(pipeline.Progress):
        note = staticmethod(notes.append)

        def update(self, step, done, total):
            for worker in workers:
                worker.kill()

    with pytest.raises(StridemarkError, match="no worker for 1 s"):
        pipeline.suggest(half_labelled, "edges", scheduler=address, progress=Killer())
    assert "no worker left. Waiting up to 1 s" in notes[0]
    assert pipeline.suggest(half_labelled, "edges")["subjects"] == ["sim03", "sim04"]


def test_a_dying_process_costs_only_the_item_that_keeps_killing_it(tmp_path):
    def work(folder, item):
        if item == "poison" or (item == "once" and not (folder / item).exists()):
            (folder / item).touch()
            os.kill(os.getpid(), KILL)
        return item.upper()

    with Workers(2) as workers:
        found = workers.map(
            partial(work, tmp_path), ["a", "once", "poison", "b"], "", pipeline.Progress()
        )
        assert [result for _, result in found] == ["A", "ONCE", "B"]
        assert ["poison" in message for message in workers.take_failures()] == [True]


def test_one_bad_recording_does_not_lose_the_rest(walk_study, tmp_path):
    path, bad = tmp_path / "p", walk_study / "signals" / "sim01-1_left_foot.csv.gz"
    good = bad.read_bytes()
    bad.write_bytes(good[:2000])
    said = refused("import", path, walk_study, "--no-labels")
    assert bad.name in said and "other 3 of 4 recordings are imported" in said
    bad.write_bytes(good)
    assert (
        "Resuming: the signals of 3 of 4" in cli("import", path, walk_study, "--no-labels").stderr
    )
    with ProjectStore(path) as project:
        digest = project.database.value("SELECT file FROM streams WHERE recording = 2")
    array = path / "signals" / f"{digest}.values.npy"
    shutil.move(array, tmp_path / "aside")
    assert "sim03-1" in refused("suggest", path, "--engine", "edges")
    assert [p["suggested"] > 0 for p in cli_json("status", path)["subjects"]] == [
        True,
        False,
        True,
        True,
    ]
    assert (
        "was not written" in refused("export", path, tmp_path / "out")
        and not (tmp_path / "out").exists()
    )
    finished = {(p.name, p.stat().st_mtime_ns) for p in tmp_path.glob(".*.partial/*/signals/*")}
    shutil.move(tmp_path / "aside", array)
    cli("export", path, tmp_path / "out")
    written = {(p.name, p.stat().st_mtime_ns) for p in (tmp_path / "out" / "signals").iterdir()}
    assert len(finished & written) == 12
    assert cli_json("suggest", path, "--engine", "edges")["subjects"] == ["sim03"]
    assert len(cli_json("suggest", path, "--engine", "edges")["subjects"]) == 4


def test_a_killed_suggest_resumes_and_one_undo_takes_both_parts_back(
    half_labelled, walk_study, tmp_path
):
    cli("train", half_labelled, "--out", tmp_path / "model")
    path, options = tmp_path / "blank", ["--model", tmp_path / "model"]
    cli("import", path, walk_study, "--no-labels")
    clean = shutil.copytree(path, tmp_path / "clean")
    code = (
        "import os, sys; from stridemark import pipeline\n"
        "p = pipeline.Progress(); p.update = lambda step, done, total: done == 2 and os._exit(9)\n"
        "pipeline.suggest(sys.argv[1], model=sys.argv[2], progress=p)"
    )
    assert (
        subprocess.run([sys.executable, "-P", "-c", code, path, tmp_path / "model"]).returncode == 9
    )
    assert cli_json("suggest", path, *options)["subjects"] == ["sim03", "sim04"]
    cli("suggest", clean, *options)
    with ProjectStore(path) as resumed, ProjectStore(clean) as whole:
        assert contents(resumed) == contents(whole)
        assert resumed.undo("sim04-1") and not resumed.labels("sim01-1")
