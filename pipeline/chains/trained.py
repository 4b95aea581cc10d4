"""A trained chain: its file, its place in a project, and running it as an engine."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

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
    owned, names = predictions.cases.owned, predictions.names
    single = (Label(track, a, b, name) for (a, b), name in zip(owned.tolist(), names, strict=True))
    order = np.argsort(owned[:, 0])
    starts, sure = owned[order, 0], predictions.confidence[order]
    labels = []
    for label in join_equal(label for label in single if label.name != NULL):
        first, last = np.searchsorted(starts, label.span)
        confidence = round(float(sure[first : max(last, first + 1)].mean()), 3)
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
        """Under the names that its classes have been given since it was trained."""
        chain = replace(self, renamings=renamings)
        return replace(chain, energy={chain.name_now("", n): own for n, own in self.energy.items()})

    def name_now(self, side: str, name: str) -> str:
        for track in (f"{side}.{self.chain.track}", self.chain.track):
            if (found := self.renamings.label(track, name)) != (track, name):
                return found[1] if found else NULL
        return name

    def track_now(self, track: str, schema: Schema) -> str | None:
        """The track that takes its labels today; one with a role is found by that."""
        is_by_role = track in schema.tracks and schema.tracks[track].role
        return track if is_by_role else self.renamings.track(track)

    @property
    def deleted(self) -> list[str]:
        """The classes that it no longer suggests."""
        names = (state.get("classes", ()) for state in self.states.values())
        return [str(n) for own in names for n in own if n != NULL and self.name_now("", n) == NULL]

    def problem(self, limb: Limb) -> str | None:
        return problem_of(self.chain, limb)

    def streams_read(self, limb: Limb) -> list[Stream]:
        sources = (each for each in self.chain.components() if isinstance(each, Source))
        return [stream for each in sources for stream, _ in each.columns(limb).values()]

    def predict(self, limb: Limb, *, growing: bool = False) -> Predictions:
        """Run the whole chain on one side of a recording."""
        chain, plan = self.chain, Plan.of(self.chain)
        context = Context(limb, chain.track, groupings=self.groupings, growing=growing)
        values = run_nodes(chain, plan.fixed, {}, context)
        for name, columns in self.columns.items():
            if not len(cases := values[name].cases):
                return Predictions(np.empty(0, dtype=object), np.empty(0), cases)
            if list(values[name].names) != list(columns):
                raise StridemarkError(
                    f"{limb.title} gives other features than {chain.name} was trained on. If it "
                    "uses whole spectra, set `bins` and train it again."
                )
        values = run_nodes(chain, [*plan.fitted, *plan.after], values, context, self.states)
        found = values[chain.last(Predictions) or ""]
        now = {name: self.name_now(limb.side, name) for name in set(found.names)}
        return replace(found, names=np.array([now[name] for name in found.names], dtype=object))

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        for limb in limbs:
            track = Context(limb, self.chain.track).track_name()
            name = self.chain.track
            if (now := self.track_now(track, limb.schema)) is None:
                continue
            if limb.wanted != [] and (track != limb.track(name) or limb.unreviewed(name)):
                # Segments cut by another track's labels need those; the chain's own stay unseen.
                others = [label for label in limb.known.labels if label.track != now]
                labels = labels_of(self.predict(replace(limb, known=Annotation(others, {}))), now)
                events = any(c.name == "event_segments" for c in self.chain.components())
                yield Suggestion(limb, [now], labels, "events" if events else "ranges")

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
        arrays = {
            f"{i}.{k}": v for i, state in enumerate(self.states.values()) for k, v in state.items()
        }
        return archive.packed(FORMAT_VERSION, document, arrays)

    @classmethod
    def read(cls, path: Path, remedy: str = _WRITE_ONE) -> "TrainedChain":
        """Read a file, and try it on one row."""
        with archive.explained(path, "trained chain", remedy):
            data, arrays = archive.read(path, FORMAT_VERSION)
            chain = Chain.parse(data["chain"], data["name"], path)
            states = {
                node: {key: arrays[f"{i}.{key}"] for key in keys}
                for i, (node, keys) in enumerate(data["states"].items())
            }
            case = Cases(np.zeros((1, 2)), np.zeros((1, 2)), np.array([""], object), np.zeros(1))
            tables = {
                n: Features(np.zeros((1, len(c))), c, case) for n, c in data["columns"].items()
            }
            run_nodes(chain, Plan.of(chain).fitted, tables, states=states)
            return cls(chain, states, data["columns"], data["energy"], data["groupings"])


def stored(project: ProjectStore) -> list[tuple[int, str, Path]]:
    """The number, name and file of each chain trained in a project, oldest first."""
    found = (
        (re.fullmatch(r"(\d+)-(.*)", p.stem), p) for p in (project.path / FOLDER).glob("*.npz")
    )
    return sorted((int(match[1]), match[2], path) for match, path in found if match)


def read_stored(project: ProjectStore, name: str, path: Path) -> TrainedChain:
    """One of a project's own."""
    again = command("chain", "train", project.path, name if name in built_in() else "CHAIN")
    return TrainedChain.read(path, f"Train it again: {again}")


def store(project: ProjectStore, trained: TrainedChain) -> Path:
    """Keep a trained chain under the next number."""
    content = trained.to_bytes()
    with project.database.transaction():
        number = max((number for number, _, _ in stored(project)), default=0) + 1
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
    fitting = [each for each in known if not stems or composed(each[1]) in stems]
    if not (project and fitting):
        raise StridemarkError(
            f"There is no trained chain{f' {str(wanted)!r}' if wanted else ''}; the project has: "
            f"{listing(dict.fromkeys(name for _, name, _ in known))}. Name its file, or run: "
            + command("chain", "train", project.path if project else "PROJECT", wanted or "default")
        )
    number, name, path = fitting[-1]
    return _following(project, read_stored(project, name, path), ("chain", number))
