"""The engines, listed by what they do; one that cannot run is greyed out, with the reason."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QMenu, QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.wording import for_the_window
from stridemark.datasets import StridemarkError
from stridemark.datasets.labels import Annotation
from stridemark.datasets.store import model_registry
from stridemark.models.engine import limbs_of
from stridemark.pipeline.loop.engines import engine_names, make_engine

_DOES = {
    "hhmm": "Phases and activities, learnt from reviewed labels",
    "edges": "Phases from pressure",
    "markers": "Phases from heel and toe markers, and floor plates",
    "back": "Walking and initial contacts from the lower back",
    "starter": "Phases and activities from a leg's IMU, with no labels",
    "peaks": "An event at each peak of the gyroscope",
    "cyclicity": "An event for each cycle, at any cadence",
    "turns": "Turns, with their angles",
    "dtw": "More like the selection, or like reviewed labels",
    "kmeans": "Clusters of similar movement, to be named",
    "chain": "Activities from a trained chain",
}


def why_not(session: Session, name: str) -> str | None:
    """Why an engine cannot run on the open recording, in a few words; None if it can."""
    from stridemark.models.preprocessing.motion import motion_problem
    from stridemark.pipeline.chains.trained import stored
    from stridemark.pipeline.loop.train import reviewed_subjects

    project = session.project
    if name == "hhmm" and not (model_registry.models(project) or reviewed_subjects(project)):
        return "nothing is reviewed yet"
    if name == "dtw" and not (session.range or session.selection or reviewed_subjects(project)):
        return "select a stretch first"
    if name == "chain" and not stored(project):
        return "no chain is trained"
    try:
        problem = motion_problem if name == "hhmm" else make_engine(project, name)[0].problem
        limbs = limbs_of(session.recording, session.schema, Annotation([], {}))
        problems = [problem(limb) for limb in limbs]
    except StridemarkError as error:
        problems = [str(error)]
    if None in problems:
        return None
    first_sentence = for_the_window(problems[0] or "").split(". ")[0]
    return first_sentence.rstrip(".")


class EngineMenu(QMenu):
    """The menu of engines, which is filled each time that it opens."""

    def __init__(self, session: Session, run: Callable[[str], None], parent: QWidget) -> None:
        super().__init__("Suggest for this subject with", parent)
        self._session = session
        self._run = run
        self.setStyleSheet(f"QMenu::item:disabled {{ color: {style.FAINT}; font-style: italic }}")
        self.aboutToShow.connect(self.fill)

    def fill(self) -> None:
        """List what can run first."""
        self.clear()
        reasons = {name: why_not(self._session, name) for name in engine_names()}
        for name in sorted(reasons, key=lambda name: reasons[name] is not None):
            text = f"{_DOES[name]} ({name})" if name in _DOES else name
            if reasons[name]:
                text += f": {reasons[name]}"
            action = self.addAction(style.menu_text(text), partial(self._run, name))
            action.setData(name)
            action.setEnabled(reasons[name] is None)
