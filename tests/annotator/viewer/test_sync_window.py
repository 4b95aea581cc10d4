from dataclasses import replace

import numpy as np
import pytest
from driver import wait_until
from support import project_with

from stridemark.annotator.viewer.dialogs.sync import SyncDialog
from stridemark.datasets.simulator.study import simulate_subject


@pytest.fixture
def late(open_window, tmp_path):
    """A window on two IMUs of one foot, the second stamped 2 s late, with the sync window open."""
    recording, _ = simulate_subject(1)
    foot = recording.streams[0]
    other = replace(foot, name="left_shank", timestamps=foot.timestamps + 2)
    project_with(tmp_path / "p", (replace(recording, streams=(foot, other)), None)).close()
    ui = open_window(tmp_path / "p")
    ui.keys("Y")
    return ui, ui.window.findChild(SyncDialog)


def first_time(ui):
    return ui.session.recording.streams[1].times[0]


def peak_time(plot, curve):
    times, values = plot.listDataItems()[curve].getOriginalDataset()
    return times[np.argmax(values)]


def test_a_found_sync_is_previewed_applied_and_undone(late):
    ui, dialog = late
    dialog.buttons["Match the movement"].click()
    wait_until(dialog.buttons["Apply"].isEnabled)
    assert peak_time(dialog.before, 1) - peak_time(dialog.before, 0) == pytest.approx(2, abs=0.02)
    assert peak_time(dialog.after, 1) == pytest.approx(peak_time(dialog.after, 0), abs=0.02)
    assert first_time(ui) == 2
    dialog.buttons["Apply"].click()
    assert first_time(ui) == pytest.approx(0, abs=0.01)
    ui.activate()
    ui.keys("Ctrl+Z")
    assert first_time(ui) == 2


def test_a_sync_by_two_clicks(late):
    ui, dialog = late
    for time_s, button in ((7, "It is shown here"), (5, "It belongs here")):
        ui.click("task", time_s)
        dialog.buttons[button].click()
    wait_until(dialog.buttons["Apply"].isEnabled)
    dialog.buttons["Apply"].click()
    assert first_time(ui) == pytest.approx(0, abs=0.03)
