"""A trained chain: its file, its place in a project, and running it as an engine."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stridemark.datasets.errors import StridemarkError, command, listing
from stridemark.datasets.files.atomic import file_stem, stems_of, whole_file
from stridemark.datasets.labels import Annotation, Label, join_equal
from stridemark.datasets.names import composed
from stridemark.datasets.schema.renamings import Renamings
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import Stream
from stridemark.datasets.store import schema_log
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models import archive
from stridemark.models.engine import Engine, Limb, Suggestion
from stridemark.pipeline.arguments import PathLike
from stridemark.pipeline.chains.component import Groups
from stridemark.pipeline.chains.components.source import Source
from stridemark.pipeline.chains.context import Context
from stridemark.pipeline.chains.graph import Chain, built_in
from stridemark.pipeline.chains.running import Plan, States, run_nodes
from stridemark.pipeline.chains.samples import problem_of
from stridemark.pipeline.chains.values import NULL, Cases, Features, Predictions

FORMAT_VERSION = 1
FOLDER = "chains"
_WRITE_ONE = "Write one with: stridemark chain train PROJECT CHAIN --out FILE"


def labels_of(predictions: Predictions, track: str) -> list[Label]:
    """Each prediction over the time that it stands for, with equal neighbours joined."""
    owned = predictions.cases.owned
    single = (
        Label(track, start_s, end_s, name)
        for (start_s, end_s), name in zip(owned.tolist(), predictions.names, strict=True)
    )
    order = np.argsort(owned[:, 0])
    starts = owned[order, 0]
    confidences = predictions.confidence[order]
    labels = []
    for label in join_equal(label for label in single if label.name != NULL):
        first, last = np.searchsorted(starts, label.span)
        confidence = round(float(confidences[first : max(last, first + 1)].mean()), 3)
        labels.append(replace(label, confidence=confidence))
    return labels


@dataclass(frozen=True, eq=False)
class TrainedChain(Engine):
    """`columns` names each table's features. `energy` holds the mean and deviation of the logarithm
    of each class's energy in training."""

    chain: Chain
    states: States
    columns: Mapping[str, Sequence[str]]
    energy: Mapping[str, Sequence[float]]
    groupings: Mapping[str, Groups]
    renamings: Renamings = field(default_factory=Renamings)

    def following(self, renamings: Renamings) -> "TrainedChain":
        """A copy under the names that its classes have been given since it was trained."""
        chain = replace(self, renamings=renamings)
        energy = {chain.name_now("", name): figures for name, figures in self.energy.items()}
        return replace(chain, energy=energy)

    def name_now(self, side: str, name: str) -> str:
        """A class's name today; `NULL` if it has been deleted."""
        for track in (f"{side}.{self.chain.track}", self.chain.track):
            renamed = self.renamings.label(track, name)
            if not renamed:
                return NULL
            if renamed != (track, name):
                _, new_name = renamed
                return new_name
        return name

    def track_now(self, track: str, schema: Schema) -> str | None:
        """The track that takes its labels today; one with a role is found by that."""
        is_by_role = track in schema.tracks and schema.tracks[track].role
        return track if is_by_role else self.renamings.track(track)

    @property
    def deleted(self) -> list[str]:
        """The classes that it no longer suggests."""
        classes = [name for state in self.states.values() for name in state.get("classes", ())]
        return [str(name) for name in classes if name != NULL and self.name_now("", name) == NULL]

    def problem(self, limb: Limb) -> str | None:
        return problem_of(self.chain, limb)

    def streams_read(self, limb: Limb) -> list[Stream]:
        streams = []
        for component in self.chain.components():
            if isinstance(component, Source):
                streams += [column.stream for column in component.columns(limb).values()]
        return streams

    def predict(self, limb: Limb, *, growing: bool = False) -> Predictions:
        """Run the whole chain on one side of a recording."""
        chain = self.chain
        plan = Plan.of(chain)
        context = Context(limb, chain.track, groupings=self.groupings, growing=growing)
        values = run_nodes(chain, plan.fixed, {}, context)
        for name, columns in self.columns.items():
            cases = values[name].cases
            if not len(cases):
                return Predictions(np.empty(0, dtype=object), np.empty(0), cases)
            if list(values[name].names) != list(columns):
                raise StridemarkError(
                    f"{limb.title} gives other features than {chain.name} was trained on. If it "
                    "uses whole spectra, set `bins` and train it again."
                )
        values = run_nodes(chain, [*plan.fitted, *plan.after], values, context, self.states)
        predictions = values[chain.last(Predictions) or ""]
        name_now = {name: self.name_now(limb.side, name) for name in set(predictions.names)}
        names = np.array([name_now[name] for name in predictions.names], dtype=object)
        return replace(predictions, names=names)

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        for limb in limbs:
            track = Context(limb, self.chain.track).track_name()
            name = self.chain.track
            track_now = self.track_now(track, limb.schema)
            if track_now is None:
                continue
            if limb.wanted != [] and (track != limb.track(name) or limb.unreviewed(name)):
                # Segments cut by another track's labels need those; the chain's own stay unseen.
                on_other_tracks = [label for label in limb.known.labels if label.track != track_now]
                predictions = self.predict(replace(limb, known=Annotation(on_other_tracks, {})))
                labels = labels_of(predictions, track_now)
                events = any(part.name == "event_segments" for part in self.chain.components())
                yield Suggestion(limb, [track_now], labels, "events" if events else "ranges")

    def to_bytes(self) -> bytes:
        """The content of its file."""
        document = {
            "name": self.chain.name,
            "chain": self.chain.toml(defaults=True),
            "states": {node: list(state) for node, state in self.states.items()},
            "columns": self.columns,
            "energy": self.energy,
            "groupings": self.groupings,
        }
        arrays: dict[str, np.ndarray] = {}
        for index, state in enumerate(self.states.values()):
            arrays |= {f"{index}.{key}": array for key, array in state.items()}
        return archive.packed(FORMAT_VERSION, document, arrays)

    @classmethod
    def read(cls, path: Path, remedy: str = _WRITE_ONE) -> "TrainedChain":
        """Read a file, and try it on one row."""
        with archive.explained(path, "trained chain", remedy):
            data, arrays = archive.read(path, FORMAT_VERSION)
            chain = Chain.parse(data["chain"], data["name"], path)
            states = {}
            for index, (node, keys) in enumerate(data["states"].items()):
                states[node] = {key: arrays[f"{index}.{key}"] for key in keys}
            case = Cases(np.zeros((1, 2)), np.zeros((1, 2)), np.array([""], object), np.zeros(1))
            tables = {
                node: Features(np.zeros((1, len(columns))), columns, case)
                for node, columns in data["columns"].items()
            }
            run_nodes(chain, Plan.of(chain).fitted, tables, states=states)
            return cls(chain, states, data["columns"], data["energy"], data["groupings"])


class StoredChain(NamedTuple):
    """The file of a chain that was trained in a project. Later ones have higher numbers."""

    number: int
    name: str
    path: Path


def stored(project: ProjectStore) -> list[StoredChain]:
    """The chains that were trained in a project, oldest first."""
    files = []
    for path in (project.path / FOLDER).glob("*.npz"):
        if match := re.fullmatch(r"(\d+)-(.*)", path.stem):
            files.append(StoredChain(int(match[1]), match[2], path))
    return sorted(files)


def read_stored(project: ProjectStore, name: str, path: Path) -> TrainedChain:
    """Read one of a project's chains; if it is damaged, the error says how to train it again."""
    again = command("chain", "train", project.path, name if name in built_in() else "CHAIN")
    return TrainedChain.read(path, f"Train it again: {again}")


def store(project: ProjectStore, trained: TrainedChain) -> Path:
    """Keep a trained chain under the next number."""
    content = trained.to_bytes()
    with project.database.transaction():
        number = max((earlier.number for earlier in stored(project)), default=0) + 1
        path = project.path / FOLDER / f"{number}-{file_stem(trained.chain.name)}.npz"
        with whole_file(path) as file:
            file.write(content)
    return path


def _following(
    project: ProjectStore | None, chain: TrainedChain, age: schema_log.Age | None
) -> TrainedChain:
    if project is None:
        return chain
    return chain.following(schema_log.since(project.database, project.schema, age))


def find(project: ProjectStore | None, wanted: PathLike | None) -> TrainedChain:
    """A trained chain from its file, or the project's latest of that name or of any."""
    if wanted is not None and Path(wanted).is_file() and Path(wanted).suffix != ".toml":
        return _following(project, TrainedChain.read(Path(wanted)), None)
    known = stored(project) if project else []
    stems = None if wanted is None else stems_of(Path(wanted).stem)
    fitting = [file for file in known if not stems or composed(file.name) in stems]
    if not (project and fitting):
        which = f" {str(wanted)!r}" if wanted else ""
        names = listing(dict.fromkeys(file.name for file in known))
        train = command(
            "chain", "train", project.path if project else "PROJECT", wanted or "default"
        )
        raise StridemarkError(
            f"There is no trained chain{which}; the project has: {names}. Name its file, or run: "
            f"{train}"
        )
    number, name, path = fitting[-1]
    return _following(project, read_stored(project, name, path), ("chain", number))
