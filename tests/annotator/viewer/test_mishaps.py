import pytest
from driver import wait_until

from stridemark.annotator.viewer import mishaps
from stridemark.annotator.viewer.own_window import OwnWindow


def fail(*arguments):
    raise ZeroDivisionError("nobody foresaw this")


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.setattr(mishaps, "log_path", lambda: tmp_path / "logs" / "errors.log")
    return mishaps.log_path()


def test_an_unforeseen_error_is_said_and_logged_and_the_window_goes_on(ui, log, monkeypatch):
    catching = ui.window.findChild(OwnWindow).catch_errors()
    try:
        monkeypatch.setattr(ui.bench.editing, "delete", fail)
        ui.keys("Del")
    finally:
        catching.close()
    assert "failed unexpectedly" in ui.message and str(log) in ui.message
    assert "Traceback" in log.read_text() and "nobody foresaw this" in log.read_text()
    ui.keys("V")
    assert ui.session.state.reviewed["left.phase"]


def test_so_is_one_in_the_background(ui, log):
    ui.bench.runs.jobs.start("Suggesting", fail, print)
    wait_until(lambda: "Suggesting failed unexpectedly" in ui.message)
    assert "ZeroDivisionError" in log.read_text()
