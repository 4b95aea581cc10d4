"""Running a chain's fixed part over a project's reviewed recordings."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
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
    labels_events = any(component.name == "label_events" for component in chain.components())
    events = labels_events and chain.last(Events) is not None
    tracks = [track for track in project.schema.tracks.values() if track.role in ("activity", "")]
    for track in sorted(tracks, key=lambda track: not track.role):
        for name in recordings:
            if not project.reviewed(name, track.name):
                continue
            if any(label.is_event == events for label in project.labels(name, track.name)):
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


def _recordings_with_tasks(
    project: ProjectStore, subjects: Subjects, wanted: tuple[str, ...]
) -> list[str]:
    """The subjects' recordings that hold one of some tasks; all of them, if none is named."""
    task_track = project.schema.track_for("task") or ""
    tasks_of = {}
    for row in project.rows(subjects):
        labelled = [label.name for label in project.labels(row.name, task_track)]
        tasks_of[row.name] = {row.task, *labelled}
    known = sorted({task for tasks in tasks_of.values() for task in tasks} - {""})
    if unknown := [task for task in wanted if task not in known]:
        raise StridemarkError(
            f"There is no task {listing(unknown)}. Choose from: {listing(known)}."
        )
    return [name for name, tasks in tasks_of.items() if not wanted or tasks.intersection(wanted)]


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
    names = _recordings_with_tasks(project, subjects, wanted)
    chain = replace(chain, track=track or chain.track or _track(project, chain, names))
    limbs = (limb for name in names for limb in _limbs(project, name))
    problems = []
    for limb in limbs:
        if not Context(limb, chain.track).reviewed():
            continue
        if problem := problem_of(chain, limb):
            problems.append(f"{limb.title}: {problem}")
            continue
        for name, node in chain.nodes.items():
            if isinstance(node.component, Source):
                chain = chain.with_component(name, node.component.settled(limb))
        return Selection(project.path.resolve(), chain, tuple(names), wanted, within_labels)
    if problems:
        raise StridemarkError(f"{chain.name} cannot run on {problems[0]}")
    raise StridemarkError(
        f"Nothing is reviewed on the track {chain.track!r}. Review some, or choose a "
        f"--track from: {listing(project.schema.tracks)}."
    )


def contexts(project: ProjectStore, selection: Selection, name: str) -> list[Context]:
    """The sides of a recording that have reviewed spans."""
    groupings = project.schema.groupings
    cache = Cache(project.path / FOLDER)
    sides = (
        Context(
            limb,
            selection.chain.track,
            learning=True,
            within_labels=selection.within_labels,
            groupings=groupings,
            cache=cache,
        )
        for limb in _limbs(project, name)
    )
    return [context for context in sides if context.reviewed()]


def in_tasks(selection: Selection, context: Context, times: np.ndarray) -> np.ndarray:
    """Which moments lie in the chosen tasks."""
    if not selection.tasks:
        return np.ones(len(times), dtype=bool)
    inside = (context.limb.task_at(time_s) in selection.tasks for time_s in times.tolist())
    return np.fromiter(inside, bool, len(times))


def _sample(selection: Selection, context: Context) -> Sample:
    chain = selection.chain
    limb = context.limb
    costs = Costs()
    plan = Plan.of(chain)
    values = run_nodes(chain, plan.fixed, {}, context, costs=costs)
    tables = {}
    for name in plan.tables(chain):
        middles = values[name].cases.owned.mean(axis=1)
        tables[name] = values[name].take(in_tasks(selection, context, middles))
    events = values.get(chain.last(Events) or "")
    if events is not None and events.truth is not None:
        inside = in_tasks(selection, context, events.times)
        events = Events(events.times[inside], events.truth[inside])
    marked = [label for label in context.labels() if label.is_event]
    marked_times = np.array([label.start_s for label in marked])
    marked_in_tasks = compress(marked, in_tasks(selection, context, marked_times))
    return Sample(
        recording=limb.recording.name,
        subject=limb.recording.subject,
        side=limb.side,
        track=context.track_name(),
        duration_s=limb.span[1] - limb.span[0],
        tables=tables,
        events=events,
        marked=Counter(label.name for label in marked_in_tasks),
        costs=costs,
    )


def _samples(selection: Selection, name: str) -> tuple[list[Sample], list[str]]:
    """The samples of a recording's sides, and why any side has none."""
    samples = []
    problems = []
    with ProjectStore(selection.project) as project:
        for context in contexts(project, selection, name):
            if problem := problem_of(selection.chain, context.limb):
                problems.append(f"{context.limb.title}: {problem}")
            else:
                samples.append(_sample(selection, context))
    return samples, problems


def gather(
    selection: Selection, workers: Workers, progress: Progress
) -> tuple[list[Sample], list[str]]:
    """The samples of every recording, and what had to be skipped."""
    samples: list[Sample] = []
    skipped: list[str] = []
    work = partial(_samples, selection)
    results = workers.map(work, selection.recordings, "Extracting features", progress)
    for _, (recording_samples, problems) in results:
        samples += recording_samples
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
        name: Features.joined([sample.tables[name] for sample in samples])
        for name in samples[0].tables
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
