"""`chain train`: fitting a chain to a project's reviewed labels."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.progress import SILENT, Progress
from stridemark.models import archive
from stridemark.pipeline.arguments import PathLike, ProjectLike, Subjects, opened
from stridemark.pipeline.chains import trained
from stridemark.pipeline.chains.graph import Chain
from stridemark.pipeline.chains.results import TrainChainResult
from stridemark.pipeline.chains.running import fit
from stridemark.pipeline.chains.samples import gather, is_known, pooled, select
from stridemark.pipeline.chains.values import Predictions
from stridemark.pipeline.workers import Workers


def train_chain(
    project: ProjectLike,
    chain: Chain | PathLike = "default",
    *,
    out: PathLike | None = None,
    subjects: Subjects = None,
    tasks: Iterable[str] | None = None,
    track: str | None = None,
    within_labels: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = SILENT,
) -> TrainChainResult:
    """Train a chain on the reviewed labels and keep it in the project; `out` also gets a copy."""
    graph = Chain.load(chain)
    if graph.last(Predictions) is None:
        raise StridemarkError(f"{graph.name} has no classifier to train. Add one, such as knn.")
    if out is not None:
        archive.check_replaceable(Path(out), trained.TrainedChain.read, "trained chain")
    with opened(project) as source, Workers(jobs, scheduler) as workers:
        selection = select(source, graph, subjects, tasks, track, within_labels)
        samples, skipped = gather(selection, workers, progress)
        tables = {
            name: table.take(is_known(table.cases.truth))
            for name, table in pooled(selection.chain, samples).items()
        }
        progress.update("Training", 0, 1)
        cases = next(iter(tables.values())).cases
        log_energies = {
            name: np.log(cases.energy[cases.truth == name] + 1e-12)
            for name in sorted(set(cases.truth))
        }
        states = fit(selection.chain, tables)
        columns = {name: table.names for name, table in tables.items()}
        energy = {
            name: (float(values.mean()), float(values.std()))
            for name, values in log_energies.items()
        }
        result = trained.TrainedChain(
            selection.chain, states, columns, energy, source.schema.groupings
        )
        path = trained.store(source, result)
    if out is not None:
        with whole_file(Path(out)) as file:
            file.write(result.to_bytes())
    return {
        "chain": graph.name,
        "file": str(out or path),
        "track": selection.chain.track,
        "subjects": list(dict.fromkeys(sample.subject for sample in samples)),
        "classes": list(log_energies),
        "segments": len(cases),
        "features": sum(len(table.names) for table in tables.values()),
        "skipped": skipped,
    }
