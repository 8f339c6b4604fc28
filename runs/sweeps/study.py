"""`study`: run every point that is not stored yet, then write the table, figures and report."""

from __future__ import annotations

import contextlib
import json
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beacontrade.data.errors import InputError
from beacontrade.data.reading.text import read_bytes
from beacontrade.data.version import FORMAT
from beacontrade.data.writing.files import OutputFolder
from beacontrade.runs.sweeps.cluster import run_on_cluster
from beacontrade.runs.sweeps.figure_specs import figure_faults
from beacontrade.runs.sweeps.jobs import Job
from beacontrade.runs.sweeps.points import point_faults, points
from beacontrade.runs.sweeps.publishing import (
    MANIFEST,
    TABLE,
    output_names,
    read_results,
    study_files,
)
from beacontrade.runs.sweeps.store import Store, open_store
from beacontrade.runs.sweeps.study_file import Part, read_study
from beacontrade.runs.sweeps.workers import run_locally, usable_cores
from beacontrade.solvers.outcome import SolverSetupError
from beacontrade.solvers.routes import find_route, scip_version

if TYPE_CHECKING:
    import pandas as pd

Progress = Callable[[int, int], None]
MAX_MANIFEST_BYTES = 2_000_000_000


@dataclass(frozen=True)
class Study:
    """A finished study's folder. The manifest has its inputs, seeds, versions and counts."""

    folder: Path
    manifest: dict[str, Any]

    @property
    def results(self) -> pd.DataFrame:
        """`results.csv`: one row for each point."""
        return read_results((self.folder / TABLE).read_bytes())

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints: the manifest without the inputs."""
        summary = {key: value for key, value in self.manifest.items() if key != "studies"}
        return summary | {"folder": str(self.folder)}


def load_study(folder: str | os.PathLike[str]) -> Study:
    """Open the folder of a study that has run."""
    path = Path(folder) / MANIFEST
    content = read_bytes(path, MAX_MANIFEST_BYTES)
    try:
        manifest = json.loads(content)
        stored = manifest["format"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: not a study's manifest") from None
    if stored != FORMAT:
        raise InputError(f"{path}: has format {stored}, and this version reads {FORMAT}; upgrade")
    return Study(Path(folder), manifest)


def run_study(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Study:
    """Run a study, or go on with one that was stopped or changed.

    Args:
        study: A study file, or the name of a bundled one.
        out: The folder that stores each point as it finishes, and gets the output.
        jobs: The number of local worker processes; by default, one for each core.
        scheduler: The address of a Dask scheduler to use instead.
        overrides: Keys to add to the file's `[set]` table.
        progress: Called with the number of distinct points done, and their total.
    """
    if jobs is not None and (jobs < 1 or scheduler):
        raise InputError("jobs: must be at least 1, and cannot go with a scheduler")
    file, parts = read_study(study, overrides or {})
    _check(parts, is_local=scheduler is None)
    folder = OutputFolder(out, "study")
    folder.check(output_names(parts), force=True)
    with open_store(folder.path) as store:
        counts = _run_missing(parts, store, jobs or usable_cores(), scheduler, progress)
        folder.write(study_files(file, parts, store, counts), force=True)
    return load_study(out)


def _check(parts: Sequence[Part], *, is_local: bool) -> None:
    faults = figure_faults(parts)
    for part in parts:
        found, solvers = point_faults(part)
        faults += found
        for solver in sorted(solvers) if is_local else ():
            try:
                scip_version() if solver == "scip" else find_route(solver)
            except SolverSetupError as error:
                faults.append(f"{part.source}: solver: {error}")
    if faults:
        raise InputError(*faults)


def _run_missing(
    parts: Sequence[Part],
    store: Store,
    workers: int,
    scheduler: str | None,
    progress: Progress | None,
) -> Counter[str]:
    """Points with the same inputs, in one part or in several, are run once."""
    keys = {point.job.key for part in parts for point in points(part)}
    missing = {key for key in keys if not store.is_done(key)}
    counts = Counter(reused=len(keys) - len(missing), computed=0)

    def jobs() -> Iterator[Job]:
        for job in (point.job for part in parts for point in points(part)):
            if job.key in missing:
                missing.remove(job.key)
                yield job

    report = progress or (lambda _done, _total: None)
    report(counts.total(), len(keys))
    if missing:
        answers = run_on_cluster(jobs(), scheduler) if scheduler else run_locally(jobs(), workers)
        with contextlib.closing(answers):
            for key, answer in answers:
                store.put(key, answer)
                counts["computed"] += 1
                report(counts.total(), len(keys))
    return counts
