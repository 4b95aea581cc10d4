"""A project in a napari window: makes the parts and joins them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QEvent, QObject, QPoint, Qt, QTimer
from PySide6.QtWidgets import QFileDialog, QMenu, QTabWidget, QWidget

from stridemark.annotator.viewer import memory, style
from stridemark.annotator.viewer.actions import auditing
from stridemark.annotator.viewer.actions.adaptation import Adaptation
from stridemark.annotator.viewer.actions.commands import Command
from stridemark.annotator.viewer.actions.editing import Editing
from stridemark.annotator.viewer.actions.engine_menu import EngineMenu
from stridemark.annotator.viewer.actions.keys import Keys
from stridemark.annotator.viewer.actions.navigation import Navigation
from stridemark.annotator.viewer.actions.reviewing import Reviewing
from stridemark.annotator.viewer.actions.runs import Runs
from stridemark.annotator.viewer.dialogs.backups import BackupDialog
from stridemark.annotator.viewer.dialogs.export import ExportDialog
from stridemark.annotator.viewer.dialogs.import_files import ImportDialog
from stridemark.annotator.viewer.dialogs.new_label import LabelDialog
from stridemark.annotator.viewer.dialogs.parts import show_once
from stridemark.annotator.viewer.dialogs.question import ask, ask_number
from stridemark.annotator.viewer.dialogs.stream import StreamDialog
from stridemark.annotator.viewer.dialogs.sync import SyncDialog
from stridemark.annotator.viewer.napari_window import (
    Arrangement,
    bypass_opengl,
    is_in_layer_list,
    main_window,
    on_canvas_resized,
)
from stridemark.annotator.viewer.panels.channel_picker import ChannelPicker
from stridemark.annotator.viewer.panels.key_help import HelpOverlay
from stridemark.annotator.viewer.panels.label_table import LabelTable
from stridemark.annotator.viewer.panels.palette import Palette
from stridemark.annotator.viewer.panels.project import ProjectPanel
from stridemark.annotator.viewer.panels.track_layers import TrackLayers
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.timeline.dock import Timeline
from stridemark.annotator.viewer.video.cameras import Cameras
from stridemark.annotator.viewer.video.playback import Playback
from stridemark.datasets import StridemarkError
from stridemark.datasets.store.project import Project, store_of
from stridemark.pipeline.loop.name_cluster import is_cluster_track
from stridemark.pipeline.loop.review_progress import first_to_review
from stridemark.pipeline.loop.status import recording_progress

_UNSURE = (
    "The model is unsure of most boundaries here, so only the worst are marked. It would help to "
    "correct three strides or more on each foot, or to review a subject and suggest the next."
)


def new_session(path: Path, recording: str | None = None) -> Session:
    """Open a project on a recording: by default where the person left, or on what waits first."""
    project, place = Project(path), memory.place_in(path)
    try:
        known = place.get("recording") in project.recordings() and place["recording"]
        session = Session(project, recording or known or first_to_review(store_of(project)))
    except StridemarkError:
        project.close()
        raise
    with suppress(KeyError, TypeError, ValueError):  # It is only a convenience.
        session.return_to(place)
    memory.note_opened(path)
    return session


def workbench_of(viewer: Any) -> "Workbench | None":
    """The workbench that a viewer shows, if any."""
    return next((w for w in main_window(viewer).findChildren(Workbench) if w.is_open), None)


class Workbench(QObject):
    """Takes the place of any workbench in the viewer, and lives until it or the window closes."""

    session: Session
    editing: Editing
    navigation: Navigation
    reviewing: Reviewing
    playback: Playback
    runs: Runs
    project_panel: ProjectPanel
    label_table: LabelTable
    channel_picker: ChannelPicker
    help: HelpOverlay
    adaptation: Adaptation
    chains: Any = None
    cycles: Any = None
    audit: Any = None
    _over_the_timeline: Any = None
    """One of those two, or None."""
    _before_the_audit: Any = None

    def __init__(self, viewer: Any, session: Session) -> None:
        if previous := workbench_of(viewer):
            previous.close()
        self.window = main_window(viewer)
        super().__init__(self.window)
        self.viewer, self.session, self.is_open = viewer, session, True
        self._said_unsure = False
        session.ask = partial(ask, self.window)
        self.editing, self.navigation = Editing(session), Navigation(session)
        self.reviewing, self.runs = Reviewing(session), Runs(session)
        self.adaptation = Adaptation(session)
        self.cameras = Cameras(session, viewer)
        self.playback = Playback(session, self.cameras)
        self.keys = Keys(self.window, session, self._run, self._label_with_key)
        actions = self.keys.actions
        self.timeline = Timeline(
            session, self.editing, self.playback, self.cameras, actions, self.runs.jobs
        )
        self.project_panel = ProjectPanel(session, self.runs, actions, self._engine_menu())
        self.label_table, self.channel_picker = LabelTable(session), ChannelPicker(session)
        self.palette = Palette(session, self.editing, self.runs, actions["new_label"])
        self.help = HelpOverlay(session, self.window)
        self._layers = TrackLayers(session, viewer)
        self._add_switches()
        self._arrange()
        self.timeline.canvas.menu_wanted.connect(self.choose_label)
        self.cameras.changed.connect(self._place_timeline)
        session.opened.connect(self._opened)
        session.enlarged_changed.connect(self._size_docks)
        self.window.installEventFilter(self)
        viewer.update_console({"project": session.console_project})
        self._opened()
        self._guarded(partial(auditing.mention_if_unfinished, session))
        self.cameras.load()

    def _engine_menu(self) -> QMenu:
        menu = self.keys.menus["Project"]
        self.engines = EngineMenu(
            self.session, lambda name: self._guarded(partial(self.runs.suggest, name)), menu
        )
        menu.insertMenu(self.keys.actions["similar"], self.engines)
        return self.engines

    def _is_blank(self) -> bool:
        session = self.session
        tracks = [t for t in session.tracks() if session.schema.track(t).role != "task"]
        return not any(len(session.state.columns(track)) for track in tracks)

    def _greet(self) -> None:
        """Say what there is to do here."""
        session = self.session
        progress = recording_progress(session.project, session.state.row)
        if not progress["reviewed"] and self._is_blank():
            session.say("F1 shows all keys.")
            session.announce(
                "This recording has no labels yet.", "Suggest labels", "next_batch", self._is_blank
            )
            return
        if session.state.is_unsure and not self._said_unsure:
            self._said_unsure = True
            session.announce(_UNSURE, holds=lambda: session.state.is_unsure)
        waits = "F2 reviews by cycles, the quickest way. Enter goes through the doubts here. "
        session.say(waits * bool(progress["suggested"]) + "F1 shows all keys.")

    def _add_switches(self) -> None:
        def doubts_in_reviewed(on: bool) -> None:
            self.session.reviewed_doubts = on
            self.session.labels_changed.emit()

        self.keys.menus["Review"].addSeparator()
        self.keys.add_switch(
            "Review", "Visit doubts in order of time", partial(setattr, self.reviewing, "by_time")
        )
        self.keys.add_switch("Review", "Doubt reviewed labels too", doubts_in_reviewed)
        learn = partial(setattr, self.adaptation, "enabled")
        self.keys.add_switch("Review", "Adapt suggestions to my corrections", learn, on=True)
        self.keys.menus["Label"].addSeparator()
        both = partial(setattr, self.session, "both_feet")
        self.both_feet = self.keys.add_switch("Label", "Activities are of both feet", both, on=True)
        self.keys.menus["Project"].addSeparator()
        pick = partial(setattr, self.runs, "doubtful_first")
        self.keys.add_switch("Project", "Pick the most doubtful subjects next", pick)

    def _arrange(self) -> None:
        self._tabs = self.keys.panels = QTabWidget()
        self._tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.keys.lists = [self.project_panel.tree, self.palette.tree]
        self._panels: dict[str, tuple[QWidget, QWidget]] = {
            "Project": (self.project_panel, self.project_panel.tree),
            "Labels": (self.label_table, self.label_table.filter),
            "Palette": (self.palette, self.palette.tree),
            "Channels": (self.channel_picker, self.channel_picker),
        }
        for title, (panel, _) in self._panels.items():
            self._tabs.addTab(panel, title)
        self._arrangement = Arrangement(self.viewer)
        self._side = self._arrangement.dock(self._tabs, "Stridemark", "left")
        self._dock = self._arrangement.dock(self.timeline, "Timeline", "bottom")
        for widget in (self.timeline, self.help):  # The help must be able to cover the timeline.
            bypass_opengl(widget)
        self._arrangement.arrange_side(self._side)
        self._arrangement.take_keys(self.keys.actions.values())
        self._settle = QTimer(self, singleShot=True, interval=30)
        self._settle.timeout.connect(self._size_docks)
        self._refit = QTimer(self, singleShot=True, interval=0)  # After napari has seen the size.
        self._refit.timeout.connect(self._fit_video)
        on_canvas_resized(self.viewer, self._fit_video_soon)

    def _place_timeline(self) -> None:
        with_video = len(self.cameras.missing) < len(self.cameras.cameras)
        if self._arrangement.place_timeline(
            self._dock, with_video=with_video, beside=self.session.in_cycles
        ):
            self._settle.start()
            self.timeline.setFocus()
        self._fit_video()

    def _size_docks(self) -> None:
        self._arrangement.size_timeline(self._dock, large_video=bool(self.session.enlarged))
        self._arrangement.size_side(self._side)
        if not self._tabs.isAncestorOf(self.window.focusWidget()):
            self.timeline.setFocus()

    def _fit_video_soon(self) -> None:
        self._refit.start()

    def _fit_video(self) -> None:
        if self.is_open and self.cameras.lead:
            self.viewer.fit_to_view(margin=0.01)

    def _opened(self) -> None:
        name = self.session.project.path.resolve().name
        self.viewer.title = f"{self.session.recording.name} · {name} · Stridemark"
        self.timeline.setFocus()
        if not self.session.in_cycles:
            self._greet()

    def _guarded(self, action: Callable[[], object]) -> None:
        with self.session.guarded():
            action()

    def _run(self, command: Command) -> None:
        if self.help.isVisible():
            self.help.hide()
            return
        self.timeline.drop_problem()
        self.session.begin_command(command.name)
        if command.name == "delete" and is_in_layer_list(self.viewer, self.window.focusWidget()):
            self.session.say("Click a label on the timeline to delete it. The eye hides a lane.")
        elif self.session.in_cycles:
            key, usual = "".join(command.keys[:1]), partial(command.run, self)
            self._guarded(partial(self._over_the_timeline.route, command.name, key, usual))
        else:
            self._guarded(partial(command.run, self))
        self.session.drop_outdated_announcement()

    def _label_with_key(self, key: str) -> None:
        self._run(Command("label", "", (key,), lambda w: w.editing.label_with_key(key)))

    def escape(self) -> None:
        """Leave a panel for the timeline; else select nothing."""
        if not self._tabs.isAncestorOf(self.window.focusWidget()):
            self.session.select()
        self.timeline.setFocus()

    def show_panel(self, title: str) -> None:
        """Bring up a panel, and give it the keyboard."""
        panel, focus = self._panels[title]
        self._tabs.setCurrentWidget(panel)
        focus.setFocus()

    def _show_over_the_timeline(self, view: Any) -> None:
        """The cycles or the audit; with None, the timeline gets the window back."""
        session = self.session
        session.enlarge("")
        leaving, self._over_the_timeline = self._over_the_timeline, view
        session.in_cycles = view is not None
        session.audited = None
        self._arrangement.show_side(self._side, False)  # First, or the window would grow.
        if leaving is not None:
            self.timeline.share_with(leaving, False)
        if view is not None:
            self.timeline.share_with(view, True)
        self._place_timeline()
        self._arrangement.show_side(self._side, not session.in_cycles)
        session.rows_changed.emit()
        session.say("")
        if view is not None and view is self.cycles:
            self.cycles.load()
            self.cycles.advise()

    def toggle_cycles(self) -> None:
        """Go to the cycles view, which is made on first use, or back to the timeline."""
        from stridemark.annotator.viewer.cycles.view import CyclesView

        actions = self.keys.actions | {"both_feet": self.both_feet}
        self.cycles = self.cycles or CyclesView(self.session, self.editing, actions, self.runs.jobs)
        self._show_over_the_timeline(None if self.session.in_cycles else self.cycles)

    def toggle_audit(self) -> None:
        """Check an audit's windows, or leave the rest for later."""
        from stridemark.annotator.viewer.cycles.audit_view import AuditView

        shown = self._over_the_timeline
        if shown is not None and shown is self.audit:
            self._leave_the_audit()
            return
        count = auditing.windows_to_draw(self.session, partial(ask_number, self.window))
        if count is None:
            return
        if self.audit is None:
            self.audit = AuditView(self.session, self.editing, self.keys.actions)
            self.audit.finished.connect(lambda: self._guarded(self._leave_the_audit))
        self._before_the_audit = shown
        self._show_over_the_timeline(self.audit)
        self.session.announce()
        self.audit.load(count, shown.track if shown is not None else None)

    def _leave_the_audit(self) -> None:
        self._show_over_the_timeline(self._before_the_audit)
        auditing.announce_result(self.session)

    def toggle_help(self) -> None:
        """Show the keys, or hide them."""
        self.help.toggle()

    def choose_label(self, position: QPoint | None = None) -> None:
        """Pop up the active track's labels."""
        session, canvas = self.session, self.timeline.canvas
        menu = QMenu(canvas.window())
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        naming = is_cluster_track(session.lane)
        label_set = "activity" if naming else session.schema.track(session.lane).label_set
        for name, spec in session.schema.labels.get(label_set, {}).items():
            text = style.menu_text(f"This cluster is {name}" if naming else name)
            action = (
                partial(self.editing.name_cluster, name)
                if naming
                else partial(self.editing.label, session.lane, name)
            )
            menu.addAction(f"{text}\t{style.menu_text(spec.key)}", partial(self._guarded, action))
        menu.addSeparator()
        menu.addActions(
            [self.keys.actions[name] for name in ("new_label", "split", "merge", "delete")]
        )
        lane = canvas.lane_rect(session.lane)
        x = min(max(canvas.scale.x(session.cursor), 0), canvas.width())
        menu.popup(
            position or canvas.mapToGlobal(QPoint(int(x), int(lane.bottom()) if lane else 0))
        )

    def new_label(self) -> None:
        """Ask for a new label."""
        show_once(LabelDialog(self.session, self.window))

    def add_recordings(self, paths: Sequence[Path] = ()) -> None:
        """Ask for files to add to this project."""
        dialog = ImportDialog(self.window, self.session.project.path)
        dialog.imported.connect(lambda _, name: self.session.open(name))
        dialog.jobs.noted.connect(self.session.say)
        dialog.add(paths)
        show_once(dialog)

    def correct_stream(self) -> None:
        """Ask for a stream's side, place and units."""
        show_once(StreamDialog(self.session, self.window))

    def ask_matches(self) -> None:
        """Ask how many similar stretches a search returns."""
        self.runs.matches = (
            ask_number(self.window, "How many similar stretches?", self.runs.matches)
            or self.runs.matches
        )

    def sync(self) -> None:
        """Open the sync window, which leaves the timeline usable."""
        dialog = SyncDialog(self.session, self.window)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.show()

    def show_chains(self) -> None:
        """Open the window for chains, which is slow to load and so made on first use."""
        from stridemark.annotator.viewer.chains.window import ChainWindow

        self.chains = self.chains or ChainWindow(self.session, self.window)
        self.chains.show()
        self.chains.activateWindow()

    def compare(self) -> None:
        """Ask which project or export to compare with."""
        if folder := QFileDialog.getExistingDirectory(self.window, "Compare with"):
            self.runs.compare(Path(folder))

    def relink(self) -> None:
        """Ask where a missing video is now, or for one more camera."""
        names = [camera.video.name for camera in self.cameras.missing]
        title = f"Where is the video of {names[0]}?" if names else "Add a video"
        if file := QFileDialog.getOpenFileName(self.window, title)[0]:
            self.cameras.relink(names[0] if names else Path(file).stem, Path(file))

    def export(self) -> None:
        """Ask what to export, and where to."""
        dialog = ExportDialog(self.session.project.path, self.window)
        dialog.chosen.connect(lambda *chosen: self._guarded(partial(self.runs.export, *chosen)))
        show_once(dialog)

    def restore(self) -> None:
        """Ask which backup to put back."""
        dialog = BackupDialog(self.session.project.path, self.window)
        dialog.chosen.connect(lambda name: self._guarded(partial(self.runs.restore, name)))
        show_once(dialog)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Close with the window. Labels are never unsaved, so napari need not ask first."""
        if event.type() == QEvent.Type.Close:
            if not self.may_close():
                event.ignore()
                return True
            self.close()
        elif event.type() == QEvent.Type.Resize:
            self._settle.start()
        return False

    def may_close(self) -> bool:
        """Only a template's preview, or a chain that is being drawn, can be unsaved."""
        if self.cycles and not self.cycles.agrees_to_drop_preview():
            return False
        return not self.chains or bool(self.chains.may_discard())

    def close(self) -> None:
        """Stop all work, and leave the viewer as it was before."""
        if not self.is_open:
            return
        self.is_open = False
        memory.keep_place(self.session.project.path, self.session.place())
        self.window.removeEventFilter(self)
        self._settle.stop()
        self.playback.pause()
        self.runs.jobs.close()
        self.adaptation.close()
        for view in filter(None, (self.cycles, self.audit)):
            view.jobs.close()
        if self.chains:
            self.chains.stop()
        self.project_panel.stop()
        self.timeline.suspect_strip.stop()
        self.cameras.close()
        self._layers.close()
        self.keys.close()
        self._arrangement.restore()
        for part in (self.help, self.timeline, self._tabs, self):
            part.deleteLater()
        self.session.close()
