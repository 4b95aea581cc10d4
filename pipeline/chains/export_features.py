"""`chain features`: a chain's table of features, as CSV, Parquet or ARFF."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.files.text import write_rows
from stridemark.datasets.progress import SILENT, Progress
from stridemark.pipeline.arguments import PathLike, ProjectLike, Subjects, opened
from stridemark.pipeline.chains.graph import Chain
from stridemark.pipeline.chains.results import FeaturesResult
from stridemark.pipeline.chains.samples import gather, is_known, pooled, select
from stridemark.pipeline.workers import Workers


def chain_features(
    project: ProjectLike,
    chain: Chain | PathLike,
    out: PathLike,
    *,
    subjects: Subjects = None,
    tasks: Iterable[str] | None = None,
    track: str | None = None,
    within_labels: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = SILENT,
) -> FeaturesResult:
    """Write the labelled segments' features, before any scaling, as .csv, .parquet or .arff."""
    path = Path(out)
    write = {".csv": _csv, ".parquet": _parquet, ".arff": _arff}.get(path.suffix.lower())
    if write is None or path.exists():
        raise StridemarkError(f"{path} must be a new file that ends in .csv, .parquet or .arff.")
    with opened(project) as source, Workers(jobs, scheduler) as workers:
        selection = select(source, Chain.load(chain), subjects, tasks, track, within_labels)
        samples, skipped = gather(selection, workers, progress)
    tables = list(pooled(selection.chain, samples).values())
    cases = tables[0].cases
    counts = [len(sample.cases) for sample in samples]

    def for_each_case(names: list[str]) -> np.ndarray:
        return np.repeat(np.array(names, dtype=object), counts)

    features: dict[str, np.ndarray] = {}
    for table in tables:
        features.update(zip(table.names, table.values.T, strict=True))
    columns = {
        "subject": for_each_case([sample.subject for sample in samples]),
        "recording": for_each_case([sample.recording for sample in samples]),
        "side": for_each_case([sample.side for sample in samples]),
        "start_s": cases.spans[:, 0],
        "end_s": cases.spans[:, 1],
        **features,
        "label": cases.truth,
    }
    known = is_known(cases.truth)
    write(path, {name: column[known] for name, column in columns.items()})
    return {
        "out": str(path),
        "segments": int(known.sum()),
        "features": len(features),
        "skipped": skipped,
    }


def _rows(columns: dict[str, np.ndarray]) -> Iterable[tuple[Any, ...]]:
    return zip(*(column.tolist() for column in columns.values()), strict=True)


def _csv(path: Path, columns: dict[str, np.ndarray]) -> None:
    write_rows(path, [tuple(columns), *_rows(columns)], ",")


def _parquet(path: Path, columns: dict[str, np.ndarray]) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    with whole_file(path) as file:
        parquet.write_table(pa.table(columns), file)


def _arff(path: Path, columns: dict[str, np.ndarray]) -> None:
    def cell(value: Any) -> str:
        if not isinstance(value, str):
            return repr(value)
        escaped = re.sub(r"(['\\])", r"\\\1", value).replace("\n", "\\n").replace("\r", "\\r")
        return value if re.fullmatch(r"[\w.@~:-]+", value, re.ASCII) else f"'{escaped}'"

    columns["side"] = np.where(columns["side"] == "", "none", columns["side"])
    lines = ["@relation stridemark"]
    for name, column in columns.items():
        names = ",".join(map(cell, sorted(set(column)))) if column.dtype == object else ""
        kind = "{" + names + "}" if names else "numeric"
        lines.append(f"@attribute {cell(name)} {kind}")
    lines += ["@data", *(",".join(map(cell, row)) for row in _rows(columns))]
    with whole_file(path) as file:
        file.write("\n".join([*lines, ""]).encode())
