"""Running a chain's fixed part over a project's reviewed recordings."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.progress import Progress
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.engine import Limb, limbs_of
from stridemark.pipeline.arguments import Subjects
from stridemark.pipeline.cache import FOLDER, Cache
from stridemark.pipeline.chains.components.source import Source
from stridemark.pipeline.chains.context import Context
from stridemark.pipeline.chains.graph import Chain
from stridemark.pipeline.chains.running import Costs, Plan, run_nodes
from stridemark.pipeline.chains.values import IGNORE, Cases, Events, Features
from stridemark.pipeline.workers import Workers


@dataclass(frozen=True)
class Selection:
    """A chain with its track, channels and rate settled, and the data to run it on."""

    project: Path
    chain: Chain
    recordings: tuple[str, ...]
    tasks: tuple[str, ...] = ()
    within_labels: bool = False


@dataclass(frozen=True)
class Sample:
    """What the fixed part gave for one side of a recording. `marked` counts reviewed events."""

    recording: str
    subject: str
    side: str
    track: str
    duration_s: float
    tables: dict[str, Features]
    events: Events | None
    marked: Counter[str]
    costs: Costs = field(compare=False)

    @property
    def cases(self) -> Cases:
        """Its segments."""
        return next(iter(self.tables.values())).cases


def is_known(truth: np.ndarray) -> np.ndarray:
    """Which cases can be learnt from and scored."""
    return (truth != "") & (truth != IGNORE)


def _track(project: ProjectStore, chain: Chain, recordings: Sequence[str]) -> str:
    """The first track, the activities before any other, with labels of the kind that is needed."""
    events = chain.last(Events) is not None and any(
        c.name == "label_events" for c in chain.components()
    )
    tracks = [t for t in project.schema.tracks.values() if t.role in ("activity", "")]
    for track in sorted(tracks, key=lambda t: not t.role):
        reviewed = (name for name in recordings if project.reviewed(name, track.name))
        if any(x.is_event == events for name in reviewed for x in project.labels(name, track.name)):
            return track.role or track.name.removeprefix("left.").removeprefix("right.")
    raise StridemarkError(
        f"{project.path} has no reviewed {'events' if events else 'ranges'} for {chain.name} to "
        "learn from. Import labels, review some in the viewer, or name another --track."
    )


def problem_of(chain: Chain, limb: Limb) -> str | None:
    """Why a chain cannot run on a side, if it cannot."""
    try:
        for component in chain.components():
            if isinstance(component, Source):
                component.settled(limb)
    except StridemarkError as error:
        return str(error)
    return None


def _limbs(project: ProjectStore, name: str) -> list[Limb]:
    return limbs_of(project.recording(name), project.schema, project.annotation(name))


def select(
    project: ProjectStore,
    chain: Chain,
    subjects: Subjects = None,
    tasks: Iterable[str] | None = None,
    track: str | None = None,
    within_labels: bool = False,
) -> Selection:
    """Choose the recordings, and settle what the chain leaves to the data."""
    wanted = (tasks,) if isinstance(tasks, str) else tuple(tasks or ())
    on_track = project.schema.track_for("task") or ""
    done = {
        row.name: {row.task, *(x.name for x in project.labels(row.name, on_track))}
        for row in project.rows(subjects)
    }
    known = sorted({task for own in done.values() for task in own} - {""})
    if unknown := [task for task in wanted if task not in known]:
        raise StridemarkError(
            f"There is no task {listing(unknown)}. Choose from: {listing(known)}."
        )
    names = [name for name, own in done.items() if not wanted or own & {*wanted}]
    chain = replace(chain, track=track or chain.track or _track(project, chain, names))
    limbs = (limb for name in names for limb in _limbs(project, name))
    problems = []
    for limb in (limb for limb in limbs if Context(limb, chain.track).reviewed()):
        if problem := problem_of(chain, limb):
            problems.append(f"{limb.title}: {problem}")
            continue
        for name, node in chain.nodes.items():
            if isinstance(node.component, Source):
                chain = chain.with_component(name, node.component.settled(limb))
        return Selection(project.path.resolve(), chain, tuple(names), wanted, within_labels)
    raise StridemarkError(
        f"{chain.name} cannot run on {problems[0]}"
        if problems
        else f"Nothing is reviewed on the track {chain.track!r}. Review some, or choose a "
        f"--track from: {listing(project.schema.tracks)}."
    )


def contexts(project: ProjectStore, selection: Selection, name: str) -> list[Context]:
    """The sides of a recording that have reviewed spans."""
    shared = (project.schema.groupings, Cache(project.path / FOLDER))
    found = (
        Context(limb, selection.chain.track, True, selection.within_labels, *shared)
        for limb in _limbs(project, name)
    )
    return [context for context in found if context.reviewed()]


def in_tasks(selection: Selection, context: Context, times: np.ndarray) -> np.ndarray:
    """Which moments lie in the chosen tasks."""
    chosen = (
        not selection.tasks or context.limb.task_at(t) in selection.tasks for t in times.tolist()
    )
    return np.fromiter(chosen, bool, len(times))


def _sample(selection: Selection, context: Context) -> Sample:
    chain, limb, costs = selection.chain, context.limb, Costs()
    plan = Plan.of(chain)
    values = run_nodes(chain, plan.fixed, {}, context, costs=costs)
    tables = {
        name: values[name].take(in_tasks(selection, context, values[name].cases.owned.mean(axis=1)))
        for name in plan.tables(chain)
    }
    events = values.get(chain.last(Events) or "")
    if events is not None and events.truth is not None:
        chosen = in_tasks(selection, context, events.times)
        events = Events(events.times[chosen], events.truth[chosen])
    marked = [x for x in context.labels() if x.is_event]
    chosen = in_tasks(selection, context, np.array([x.start_s for x in marked]))
    return Sample(
        limb.recording.name,
        limb.recording.subject,
        limb.side,
        context.track_name(),
        limb.span[1] - limb.span[0],
        tables,
        events,
        Counter(x.name for x, kept in zip(marked, chosen, strict=True) if kept),
        costs,
    )


def _samples(selection: Selection, name: str) -> tuple[list[Sample], list[str]]:
    with ProjectStore(selection.project) as project:
        checked = [
            (c, problem_of(selection.chain, c.limb)) for c in contexts(project, selection, name)
        ]
        samples = [_sample(selection, context) for context, problem in checked if not problem]
        return samples, [f"{c.limb.title}: {problem}" for c, problem in checked if problem]


def gather(
    selection: Selection, workers: Workers, progress: Progress
) -> tuple[list[Sample], list[str]]:
    """The samples of every recording, and what had to be skipped."""
    samples: list[Sample] = []
    skipped: list[str] = []
    work = partial(_samples, selection)
    for _, (own, problems) in workers.map(
        work, selection.recordings, "Extracting features", progress
    ):
        samples += own
        skipped += problems
    skipped += workers.take_failures()
    if not samples:
        raise StridemarkError(skipped[0])
    if skipped:
        progress.note(f"Skipped {listing(skipped, 1)}")
    Cache(selection.project / FOLDER).prune()
    return samples, skipped


def pooled(chain: Chain, samples: Sequence[Sample]) -> dict[str, Features]:
    """Each table over all samples; an error if none of its rows has a class."""
    tables = {
        name: Features.joined([s.tables[name] for s in samples]) for name in samples[0].tables
    }
    if not tables:
        raise StridemarkError(f"{chain.name} gives no features. Add an `extract` node.")
    if not is_known(next(iter(tables.values())).cases.truth).any():
        raise StridemarkError(
            f"{chain.name} cut no segment that has a class on the track {chain.track!r}. Check "
            "that it has a labeller, such as label_ranges, and for short labels try "
            "--within-labels."
        )
    return tables
