"""A project in a napari window: makes the parts and joins them."""

from functools import partial
from typing import Any

from PySide6.QtCore import QEvent, QObject, QPoint

from stridemark.annotator.viewer import memory
from stridemark.annotator.viewer.actions import auditing
from stridemark.annotator.viewer.actions.adaptation import Adaptation
from stridemark.annotator.viewer.actions.commands import Command
from stridemark.annotator.viewer.actions.editing import Editing
from stridemark.annotator.viewer.actions.engine_menu import EngineMenu
from stridemark.annotator.viewer.actions.keys import Keys
from stridemark.annotator.viewer.actions.navigation import Navigation
from stridemark.annotator.viewer.actions.reviewing import Reviewing
from stridemark.annotator.viewer.actions.runs import Runs
from stridemark.annotator.viewer.dialogs.opener import DialogOpener
from stridemark.annotator.viewer.dialogs.question import ask
from stridemark.annotator.viewer.docks import Docks, Panel
from stridemark.annotator.viewer.napari_window import (
    is_in_layer_list,
    main_window,
)
from stridemark.annotator.viewer.opening import Greeter
from stridemark.annotator.viewer.panels.channel_picker import ChannelPicker
from stridemark.annotator.viewer.panels.key_help import HelpOverlay
from stridemark.annotator.viewer.panels.label_table import LabelTable
from stridemark.annotator.viewer.panels.palette import Palette
from stridemark.annotator.viewer.panels.project import ProjectPanel
from stridemark.annotator.viewer.panels.track_layers import TrackLayers
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.timeline.dock import Timeline
from stridemark.annotator.viewer.timeline.label_menu import pop_up_labels
from stridemark.annotator.viewer.video.cameras import Cameras
from stridemark.annotator.viewer.video.playback import Playback
from stridemark.annotator.viewer.views import Views


def workbench_of(viewer: Any) -> "Workbench | None":
    """The workbench that a viewer shows, if any."""
    benches = main_window(viewer).findChildren(Workbench)
    return next((bench for bench in benches if bench.is_open), None)


class Workbench(QObject):
    """Takes the place of any workbench in the viewer, and lives until it or the window closes."""

    def __init__(self, viewer: Any, session: Session) -> None:
        if previous := workbench_of(viewer):
            previous.close()
        self.window = main_window(viewer)
        super().__init__(self.window)
        self.viewer = viewer
        self.session = session
        self.is_open = True
        session.ask = partial(ask, self.window)

        self._greeter = Greeter(session)
        self.editing = Editing(session)
        self.navigation = Navigation(session)
        self.reviewing = Reviewing(session)
        self.runs = Runs(session)
        self.adaptation = Adaptation(session)
        self.cameras = Cameras(session, viewer)
        self.playback = Playback(session, self.cameras)
        self.dialogs = DialogOpener(self.window, session, self.runs, self.cameras)
        self.keys = Keys(self.window, session, self._run, self._label_with_key)

        actions = self.keys.actions
        jobs = self.runs.jobs
        self.timeline = Timeline(session, self.editing, self.playback, self.cameras, actions, jobs)
        self.engines = self._add_engine_menu()
        self.project_panel = ProjectPanel(session, self.runs, actions, self.engines)
        self.label_table = LabelTable(session)
        self.channel_picker = ChannelPicker(session)
        self.palette = Palette(session, self.editing, self.runs, actions["new_label"])
        self.help = HelpOverlay(session, self.window)
        self._layers = TrackLayers(session, viewer)
        self._add_switches()
        self._docks = self._dock_the_parts()
        view_actions = actions | {"both_feet": self.both_feet}
        self.views = Views(
            self.window, session, self.editing, self.timeline, self._docks, view_actions, jobs
        )

        self.timeline.canvas.menu_wanted.connect(self.choose_label)
        session.opened.connect(self._opened)
        self.window.installEventFilter(self)
        viewer.update_console({"project": session.console_project})
        self._opened()
        with session.guarded():
            auditing.mention_if_unfinished(session)
        self.cameras.load()

    @property
    def cycles(self) -> Any:
        """The cycles view, or None before its first use."""
        return self.views.cycles

    @property
    def audit(self) -> Any:
        """The audit's view, or None before its first use."""
        return self.views.audit

    def _add_engine_menu(self) -> EngineMenu:
        def suggest(engine: str) -> None:
            with self.session.guarded():
                self.runs.suggest(engine)

        project_menu = self.keys.menus["Project"]
        engines = EngineMenu(self.session, suggest, project_menu)
        project_menu.insertMenu(self.keys.actions["similar"], engines)
        return engines

    def _add_switches(self) -> None:
        def doubt_reviewed(on: bool) -> None:
            self.session.reviewed_doubts = on
            self.session.labels_changed.emit()

        by_time = partial(setattr, self.reviewing, "by_time")
        adapt = partial(setattr, self.adaptation, "enabled")
        both_feet = partial(setattr, self.session, "both_feet")
        doubtful_first = partial(setattr, self.runs, "doubtful_first")
        keys = self.keys
        keys.menus["Review"].addSeparator()
        keys.add_switch("Review", "Visit doubts in order of time", by_time)
        keys.add_switch("Review", "Doubt reviewed labels too", doubt_reviewed)
        keys.add_switch("Review", "Adapt suggestions to my corrections", adapt, on=True)
        keys.menus["Label"].addSeparator()
        self.both_feet = keys.add_switch("Label", "Activities are of both feet", both_feet, on=True)
        keys.menus["Project"].addSeparator()
        keys.add_switch("Project", "Pick the most doubtful subjects next", doubtful_first)

    def _dock_the_parts(self) -> Docks:
        panels = {
            "Project": Panel(self.project_panel, focus=self.project_panel.tree),
            "Labels": Panel(self.label_table, focus=self.label_table.filter),
            "Palette": Panel(self.palette, focus=self.palette.tree),
            "Channels": Panel(self.channel_picker, focus=self.channel_picker),
        }
        docks = Docks(
            self,
            self.viewer,
            self.session,
            self.cameras,
            timeline=self.timeline,
            overlay=self.help,
            panels=panels,
            actions=self.keys.actions.values(),
        )
        self.keys.panels = docks.tabs
        self.keys.lists = [self.project_panel.tree, self.palette.tree]
        return docks

    def _opened(self) -> None:
        name = self.session.project.path.resolve().name
        self.viewer.title = f"{self.session.recording.name} · {name} · Stridemark"
        self.timeline.setFocus()
        if not self.session.in_cycles:
            self._greeter.greet()

    def _run(self, command: Command) -> None:
        """Run a command, unless the help is open. A view over the timeline may take it over."""
        if self.help.isVisible():
            self.help.hide()
            return
        session = self.session
        self.timeline.drop_problem()
        session.begin_command(command.name)
        as_usual = partial(command.run, self)
        if command.name == "delete" and is_in_layer_list(self.viewer, self.window.focusWidget()):
            session.say("Click a label on the timeline to delete it. The eye hides a lane.")
        elif session.in_cycles:
            key = command.keys[0] if command.keys else ""
            with session.guarded():
                self.views.shown.route(command.name, key, as_usual)
        else:
            session.run_guarded(as_usual)
        session.drop_outdated_announcement()

    def _label_with_key(self, key: str) -> None:
        self._run(Command("label", "", (key,), lambda bench: bench.editing.label_with_key(key)))

    def escape(self) -> None:
        """Leave a panel for the timeline; else select nothing."""
        if not self._docks.panel_has_focus():
            self.session.select()
        self.timeline.setFocus()

    def show_panel(self, title: str) -> None:
        """Bring up a panel, and give it the keyboard."""
        self._docks.show_panel(title)

    def toggle_path(self) -> None:
        """Show the foot's path beside the timeline, or hide it."""
        self.timeline.foot_path.toggle()

    def toggle_help(self) -> None:
        """Show the keys, or hide them."""
        self.help.toggle()

    def choose_label(self, position: QPoint | None = None) -> None:
        """Pop up the active track's labels."""
        pop_up_labels(self.session, self.editing, self.timeline.canvas, self.keys.actions, position)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Close with the window. Labels are never unsaved, so napari need not ask first."""
        if event.type() == QEvent.Type.Close:
            if not self.may_close():
                event.ignore()
                return True
            self.close()
        elif event.type() == QEvent.Type.Resize:
            self._docks.resize_soon()
        return False

    def may_close(self) -> bool:
        """Ask about what can be unsaved: a template's preview, and a chain that is being drawn."""
        return self.views.may_close() and self.dialogs.may_close()

    def close(self) -> None:
        """Stop all work, and leave the viewer as it was before."""
        if not self.is_open:
            return
        self.is_open = False
        memory.keep_place(self.session.project.path, self.session.place())
        self.window.removeEventFilter(self)
        self._docks.stop()
        self.playback.pause()
        self.runs.jobs.close()
        self.adaptation.close()
        self.views.stop()
        self.dialogs.stop()
        self.project_panel.stop()
        self.timeline.suspect_strip.stop()
        self.cameras.close()
        self._layers.close()
        self.keys.close()
        self._docks.restore()
        for part in (self.help, self.timeline, self._docks.tabs, self):
            part.deleteLater()
        self.session.close()
