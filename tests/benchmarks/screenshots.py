"""Takes the manual's screenshots, of simulated data."""

import subprocess
from contextlib import chdir

import matplotlib.pyplot as plt
from support import ROOT, chromium, project_with, virtual_screen

from benchmarks import glossary_picture, notebook_page
from benchmarks.recordings import scratch
from stridemark import pipeline
from stridemark.datasets.simulator.protocol import PROTOCOL
from stridemark.datasets.simulator.study import simulate_anyone, simulate_subject

IMAGES = ROOT / "docs" / "images"


def save(ui, name):
    ui.screenshot(IMAGES / f"{name}.png")


def chain_window(ui):
    from driver import pause, wait_until

    ui.keys("Ctrl+G")
    chains = ui.bench.dialogs.chains
    chains.editor.node("sliding_window").graphics_object.setSelected(True)
    chains.segments.source.setCurrentText("Each label of phase")
    buttons = {"graph": None, "segments": chains.segments.cut, "assessment": chains.assessment.run}
    for index, (name, button) in enumerate(buttons.items()):
        chains.tabs.setCurrentIndex(index)
        if button:
            button.click()
        wait_until(lambda: not chains.jobs.busy)
        pause(0.4)
        chains.grab().save(str(IMAGES / f"{name}.png"))


def cycles_view(folder):
    from driver import pause, wait_until, window

    on_foot = [step for step in PROTOCOL if step[0] not in ("jumping", "cycling")]
    people = ((simulate_subject(number, protocol=on_foot)[0], None) for number in range(1, 9))
    with project_with(folder / "lab", *people) as project:
        pipeline.suggest(project, "starter", settings={"self_training": False})
    with window(folder / "lab") as ui:
        ui.keys("F2")
        wait_until(lambda: ui.bench.cycles.board)
        ui.session.pan(1)
        pause(0.5)
        save(ui, "cycles")
        ui.bench.cycles.board.pages.setCurrentIndex(1)
        ui.keys("Right", "Right")
        save(ui, "tiles")


def foot_path(folder):
    from driver import pause, window

    with project_with(folder / "path", (simulate_anyone(5)[0], None)) as project:
        pipeline.next_batch(project)
    with window(folder / "path") as ui:
        [turn, *_] = ui.session.project.labels(ui.session.recording.name, "turn")
        ui.session.centre(turn.start_s)
        ui.session.set_cursor(turn.start_s - 2)
        ui.keys("W")
        pause(0.5)
        save(ui, "path")


def report(folder):
    pipeline.report(folder / "demo", folder / "report.html")
    command = chromium(folder, "--window-size=1120,980", f"--screenshot={IMAGES / 'report.png'}")
    subprocess.run([*command, (folder / "report.html").as_uri()], capture_output=True, check=True)


def notebook_pictures():
    plt.switch_backend("agg")
    with chdir(scratch()):
        for picture, variables in notebook_page.run_examples():
            variables["figure"].savefig(ROOT / "docs" / picture, dpi=80)


def main():
    notebook_pictures()
    virtual_screen()
    from driver import pause, window

    folder = scratch()
    pipeline.demo(folder / "demo")
    glossary_picture.draw(IMAGES / "glossary.png")
    with window(folder / "demo") as ui:
        ui.keys("V", "Down", "Down", "Down", "Down", "Down")
        ui.session.set_view(7.5, 19.5)
        ui.click("left.phase", 13.3)
        ui.keys("Right")
        pause(3)
        save(ui, "viewer")
        ui.keys("F1")
        save(ui, "keys")
        ui.keys("Esc")
        chain_window(ui)
    cycles_view(folder)
    foot_path(folder)
    report(folder)
    signals = sorted((folder / "demo" / "simulated-study" / "signals").glob("sim03-1_*"))
    pipeline.import_data(folder / "signals", signals, task="walking")
    pipeline.suggest(folder / "signals", "edges")
    with window(folder / "signals", size=(1920, 1080)) as ui:
        ui.session.shown |= {
            t.key: True for t in ui.session.traces if t.title in ("total force", "acceleration")
        }
        ui.session.open(ui.session.recording.name)
        ui.keys("N", "C")
        save(ui, "signals")


if __name__ == "__main__":
    main()
