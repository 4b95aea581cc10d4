"""A strip above everything else, for as long as any recording is suspect."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QFrame, QHBoxLayout, QPushButton

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.actions.suspects import go_to
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.wording import for_the_window
from stridemark.annotator.wording import suspect_lines
from stridemark.datasets.errors import listing
from stridemark.pipeline.loop.suspects import SuspectStretch, as_suspects, suspect_stretches

_SETTLE_MS = 400
_MOST_REASONS = 2


class SuspectStrip(QFrame):
    """Gives the open recording's reasons, or else names the others. Its button goes to the next."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._stretches: list[SuspectStretch] = []
        self._visited: SuspectStretch | None = None
        self.setObjectName("suspect")
        self.setStyleSheet(
            f"#suspect {{ background: {style.SUSPECT}; border-radius: 3px }}"
            f"QLabel {{ background: transparent; color: {style.TEXT} }}"
        )
        self.text = style.plain_label(wrap=True)
        self.button = QPushButton()
        self.button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.button.clicked.connect(self._go_on)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 3, 4, 3)
        layout.addWidget(self.text, 1)
        layout.addWidget(self.button)
        self._timer = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._timer.timeout.connect(self._look)
        session.labels_changed.connect(self._timer.start)
        session.project_changed.connect(self._timer.start)
        session.opened.connect(self._look)
        self.hide()
        self._timer.start(0)

    def stop(self) -> None:
        """Stop looking, before the project is closed."""
        self._timer.stop()

    def _look(self) -> None:
        self._timer.setInterval(_SETTLE_MS)
        if self._session.dragging:  # Nothing may move under the pointer.
            self._timer.start()
            return
        with self._session.guarded():
            self._stretches = suspect_stretches(self._session.project)
        self.text.setText(self._wording())
        has_a_next = self._visited is not None and len(self._stretches) > 1
        self.button.setText("Next suspect" if has_a_next else "Show me")
        self.setVisible(bool(self._stretches))

    def _wording(self) -> str:
        name = self._session.recording.name
        here = [stretch for stretch in self._stretches if stretch.recording == name]
        others = dict.fromkeys(
            stretch.recording for stretch in self._stretches if stretch.recording != name
        )
        if not here:
            return f"Suspect, so not to be accepted unseen: {listing(others, 6)}."
        reasons = "\n".join(map(for_the_window, suspect_lines(as_suspects(here), _MOST_REASONS)))
        also = f" Also suspect: {listing(others, 3)}." if others else ""
        return f"Suspect: {reasons}{also}"

    def _go_on(self) -> None:
        stretches = self._stretches
        if not stretches:
            return
        if self._visited in stretches:
            following = stretches[(stretches.index(self._visited) + 1) % len(stretches)]
        else:
            here = (
                stretch
                for stretch in stretches
                if stretch.recording == self._session.recording.name
            )
            following = next(here, stretches[0])
        self._visited = following
        with self._session.guarded():
            go_to(self._session, following)
        self._look()
