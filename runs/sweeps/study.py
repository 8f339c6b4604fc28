"""`study`: run every point that is not stored yet, then write the table, figures and report."""

from __future__ import annotations

import contextlib
import json
import os
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beacontrade.data.errors import InputError, collected
from beacontrade.data.handed_down import Presentable
from beacontrade.data.parsing.text import read_bytes
from beacontrade.data.version import format_fault
from beacontrade.data.writing.files import OutputFolder
from beacontrade.decomposition.options import Options
from beacontrade.runs.sweeps.cluster import run_on_cluster
from beacontrade.runs.sweeps.figure_specs import figure_faults
from beacontrade.runs.sweeps.jobs import Answer, Job
from beacontrade.runs.sweeps.points import Sweep
from beacontrade.runs.sweeps.publishing import (
    MANIFEST,
    TABLE,
    output_names,
    read_results,
    study_files,
)
from beacontrade.runs.sweeps.store import Store, open_store
from beacontrade.runs.sweeps.study_file import read_study
from beacontrade.runs.sweeps.workers import run_locally, usable_cores
from beacontrade.solvers.outcome import SolverSetupError
from beacontrade.solvers.rivals import find_rival
from beacontrade.solvers.routes import find_route

if TYPE_CHECKING:
    import pandas as pd

Answers = Generator[tuple[str, Answer], None, None]
Progress = Callable[[int, int], None]
MAX_MANIFEST_BYTES = 2_000_000_000


@dataclass(frozen=True)
class Study(Presentable):
    """A finished study's folder. The manifest has its inputs, seeds, versions and counts."""

    folder: Path
    manifest: dict[str, Any]
    # The table as it was when the study was opened, since the folder may be run again.
    _table: bytes | None = field(default=None, repr=False)

    @property
    def results(self) -> pd.DataFrame:
        """`results.csv`: one row for each point."""
        return read_results(self._table or (self.folder / TABLE).read_bytes())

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
    if fault := format_fault(stored):
        raise InputError(f"{path}: {fault}")
    table = path.with_name(TABLE)
    return Study(Path(folder), manifest, table.read_bytes() if table.is_file() else None)


def run_study(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    recompute: bool = False,
) -> Study:
    """Run a study, or go on with one that was stopped or changed.

    Args:
        study: A study file, or the name of a bundled one.
        out: The folder that stores each point as it finishes, and gets the output.
        jobs: The number of local worker processes; by default, one for each core.
        scheduler: The address of a Dask scheduler to use instead.
        overrides: Keys to add to the file's `[set]` table.
        progress: Called with the number of distinct points done, and their total.
        recompute: Run every point again, even those that are stored.
    """
    if jobs is not None and (jobs < 1 or scheduler):
        raise InputError("jobs: must be at least 1, and cannot go with a scheduler")
    with collected() as said:
        file, parts = read_study(study, overrides or {})
        sweeps = [Sweep(part) for part in parts]
        _check(sweeps, is_local=scheduler is None)
    folder = OutputFolder(out, "study")
    folder.check(output_names(parts), force=True)

    def run(missing: Iterator[Job]) -> Answers:
        if scheduler:
            return run_on_cluster(missing, scheduler)
        return run_locally(missing, jobs or usable_cores())

    with open_store(folder.path) as store:
        counts = _run_missing(sweeps, store, run, progress, recompute=recompute)
        with collected():
            files = study_files(file, sweeps, store, counts, said)
            folder.write(files, force=True)
    return Study(Path(out), json.loads(files[MANIFEST]), files[TABLE])


def _check(sweeps: Sequence[Sweep], *, is_local: bool) -> None:
    faults = figure_faults([sweep.part for sweep in sweeps])
    for sweep in sweeps:
        faults += sweep.faults
        needs = {(getattr(p.settings, "method", ""), p.settings.solver) for p in sweep.points}
        for method, solver in sorted(needs) if is_local else ():
            try:
                rival = Options.model_construct(method=method, solver=solver).rival
                find_rival(rival).version() if rival else find_route(solver)
            except SolverSetupError as error:
                faults.append(f"{sweep.part.source}: solver: {error}")
    if faults:
        raise InputError(*dict.fromkeys(faults))


def _run_missing(
    sweeps: Sequence[Sweep],
    store: Store,
    run: Callable[[Iterator[Job]], Answers],
    progress: Progress | None,
    *,
    recompute: bool,
) -> Counter[str]:
    """Points with the same inputs, in one part or in several, are run once."""
    distinct = {point.key: (sweep, point) for sweep in sweeps for point in sweep.points}
    missing = [pair for key, pair in distinct.items() if recompute or not store.is_done(key)]
    counts = Counter(reused=len(distinct) - len(missing), computed=0)
    report = progress or (lambda _done, _total: None)
    report(counts.total(), len(distinct))
    if missing:
        with contextlib.closing(run(sweep.job(point) for sweep, point in missing)) as answers:
            for key, answer in answers:
                store.put(key, answer)
                counts["computed"] += 1
                report(counts.total(), len(distinct))
    return counts
