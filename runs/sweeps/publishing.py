"""Turn a study's stored points into its files: the table, the manifest, figures and the report."""

from __future__ import annotations

import base64
import functools
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from beacontrade.data.errors import some, warn
from beacontrade.data.version import FORMAT
from beacontrade.data.writing.files import as_json, csv_bytes
from beacontrade.runs.figures.saving import Drawings, drawn
from beacontrade.runs.sweeps.figure_specs import TEXT_FIELDS, figure_specs
from beacontrade.runs.sweeps.jobs import TASKS, versions
from beacontrade.runs.sweeps.points import Sweep
from beacontrade.runs.sweeps.store import Store
from beacontrade.runs.sweeps.study_file import Part, StudyFile

if TYPE_CHECKING:
    import pandas as pd

TABLE, MEANS, MANIFEST, REPORT = "results.csv", "means.csv", "manifest.json", "report.html"
TEMPLATES = Path(__file__).parent / "templates"
ROWS_IN_REPORT = 200
_CAUSE, _WITHOUT_PLAN = "cause", ("failed", "infeasible")
_MAIN_FIELDS = (
    "price",
    "beacon_power_w",
    "emitting_time",
    "leader_profit",
    "follower_profit",
    "welfare",
    "cost",
    "throughput_mbit",
    "price_of_anarchy",
    "mean_profit",
    "failing_share",
    "seconds",
)


def output_names(parts: Sequence[Part]) -> list[str]:
    figures = [
        f"figures/{name}.{kind}"
        for p in parts
        for name in figure_specs(p)
        for kind in ("png", "pdf")
    ]
    means = [MEANS] if any(part.file.replications for part in parts) else []
    return [TABLE, MANIFEST, REPORT, *means, *figures]


def read_results(content: bytes) -> pd.DataFrame:
    import pandas as pd

    return pd.read_csv(
        io.BytesIO(content),
        dtype=dict.fromkeys(("study", *TEXT_FIELDS), "str"),
        keep_default_na=False,
        na_values=[""],
    )


def study_files(
    file: StudyFile,
    sweeps: Sequence[Sweep],
    store: Store,
    counts: Mapping[str, int],
    warnings: Sequence[str],
) -> dict[str, bytes]:
    # Only now is anything drawn; a study's workers never wait for these imports.
    import pandas as pd
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    from beacontrade.runs.paper.summary import verdicts

    parts = [sweep.part for sweep in sweeps]
    columns = ["study"] * bool(file.include) + _columns(parts)
    files = {TABLE: csv_bytes(columns, (row for s in sweeps for row in _rows(s, store, columns)))}
    tables = {}
    for sweep in sweeps:
        own = [*_columns([sweep.part]), _CAUSE] if file.claims else _columns_shown(sweep.part)
        tables[sweep.part.file.name] = pd.DataFrame(_rows(sweep, store, own), columns=own)
    if replicated := [part for part in parts if part.file.replications]:
        files[MEANS] = _means(replicated, tables)
    manifest = _manifest(file, parts, tables, counts)
    manifest["warnings"] = [*warnings, *_other_versions(sweeps, store)]
    manifest |= verdicts(tables) if file.claims else {"claims": []}

    files |= drawn(lambda: _drawings(parts, tables))
    sections = []
    for part in parts:
        pictures = {
            name: (spec.title or name, base64.b64encode(picture).decode())
            for name, spec in figure_specs(part).items()
            if (picture := files.get(f"figures/{name}.png"))
        }
        sections.append(_section(part, tables[part.file.name]) | {"pictures": pictures})
    pages = Environment(
        loader=FileSystemLoader(TEMPLATES), autoescape=True, undefined=StrictUndefined
    )
    report = pages.get_template(REPORT).render(manifest=manifest, sections=sections)
    return files | {REPORT: report.encode("utf-8"), MANIFEST: as_json(manifest)}


def _drawings(parts: Sequence[Part], tables: Mapping[str, pd.DataFrame]) -> Drawings:
    from beacontrade.runs.sweeps.sweep_figure import draw

    drawings: dict[str, Any] = {}
    for part in parts:
        for name, spec in figure_specs(part).items():
            one = functools.partial(draw, part.file.name, part.axes, spec, tables[part.file.name])
            drawings |= {f"figures/{name}.{kind}": one for kind in ("png", "pdf")}
    return drawings


def _swept(parts: Sequence[Part]) -> list[str]:
    return list(dict.fromkeys(key for part in parts for key in part.axes))


def _columns(parts: Sequence[Part]) -> list[str]:
    replication = ["replication"] * any(part.file.replications for part in parts)
    fields = [column for part in parts for column in TASKS[part.file.task].columns]
    # A swept `gap` is the one asked for, and would hide the result's field of that name.
    reached = ["gap_reached"] * ("gap" in _swept(parts))
    return list(dict.fromkeys([*_swept(parts), *replication, *fields, *reached, "versions"]))


def _columns_shown(part: Part) -> list[str]:
    """Those that the figures, the means and the report need."""
    drawn = (key for spec in figure_specs(part).values() for key in (spec.x, *spec.y))
    wanted = {*part.axes, *_MAIN_FIELDS, *drawn, "replication", "status", "method"}
    return [column for column in _columns([part]) if column in wanted] + [_CAUSE]


def _rows(sweep: Sweep, store: Store, columns: Sequence[str]) -> Iterator[list[Any]]:
    """One answer is held at a time."""
    names = {"study": sweep.part.file.name, "scenario": sweep.part.scenario.name}
    for point in sweep.points:
        answer = store.get(point.key) or {}
        derived = {"gap_reached": answer.get("gap"), "versions": _listed(answer["versions"])}
        derived[_CAUSE] = answer["message"] if answer["status"] in _WITHOUT_PLAN else None
        values = answer | derived | names | point.coordinates
        yield [values.get(column) for column in columns]


def _listed(found: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in found.items())


def _other_versions(sweeps: Sequence[Sweep], store: Store) -> Iterator[str]:
    ours, keys = versions(), {point.key for sweep in sweeps for point in sweep.points}
    others = Counter(
        _listed({name: own for name, own in answer["versions"].items() if own != ours.get(name)})
        for answer in filter(None, map(store.get, keys))
    )
    for differing, count in others.items():
        if differing:
            warn(
                message := f"{count:,} of {len(keys):,} points were computed with {differing}, "
                "unlike this run. To run all points again, pass --recompute, with the same "
                "versions on every worker"
            )
            yield message


def _means(parts: Sequence[Part], tables: Mapping[str, pd.DataFrame]) -> bytes:
    from beacontrade.runs.sweeps.confidence import summarise

    columns = ["study", *_swept(parts), "field", "n", "mean", "low", "high", "format"]
    rows = []
    for part in parts:
        table = tables[part.file.name].assign(study=part.file.name)
        for field in _MAIN_FIELDS:
            if field in table and field not in part.axes:
                summary = summarise(table, ["study", *part.axes], field).reset_index()
                summary = summary.assign(field=field, format=FORMAT).reindex(columns=columns)
                rows += summary.astype(object).to_numpy().tolist()
    return csv_bytes(columns, rows)


def _manifest(
    file: StudyFile,
    parts: Sequence[Part],
    tables: Mapping[str, pd.DataFrame],
    counts: Mapping[str, int],
) -> dict[str, Any]:
    statuses = Counter(status for table in tables.values() for status in table["status"])
    causes = _causes([(part, tables[part.file.name]) for part in parts], "infeasible")
    return {
        "format": FORMAT,
        "name": file.name,
        "description": file.description,
        "points": statuses.total(),
        **counts,
        "statuses": dict(statuses.most_common()),
        "infeasible_because": {cause.message: cause.points for cause in causes},
        "infeasible_at": {cause.message: cause.where for cause in causes},
        "versions": versions(),
        "studies": [
            {
                "name": part.file.name,
                "task": part.file.task,
                "set": part.fixed,
                "sweep": part.axes,
                "replications": part.file.replications and part.file.replications.model_dump(),
                "figures": {name: spec.model_dump() for name, spec in figure_specs(part).items()},
                "scenario": part.scenario.to_dict(),
            }
            for part in parts
        ],
    }


class _Cause(NamedTuple):
    message: str
    points: int
    where: str


def _causes(tables: Iterable[tuple[Part, pd.DataFrame]], status: str) -> list[_Cause]:
    """The commonest messages. One stands for all that differ from it only in their figures."""
    first: dict[str, str] = {}
    places: dict[str, list[str]] = {}
    for part, table in tables:
        keys = [key for key in (*part.axes, "replication") if key in table]
        for text, *values in table[table["status"] == status][[_CAUSE, *keys]].itertuples(
            index=False
        ):
            message = first.setdefault(re.sub(r"[\d.e+-]*\d", "", text), text)
            shown = (f"{v:g}" if isinstance(v, float) else str(v) for v in values)
            point = " and ".join(f"{key} = {v}" for key, v in zip(keys, shown, strict=True))
            places.setdefault(message, []).append(point or "the only point")
    causes = (_Cause(message, len(at), some(at, 2)) for message, at in places.items())
    return sorted(causes, key=lambda cause: -cause.points)[:10]


def _section(part: Part, table: pd.DataFrame) -> dict[str, Any]:
    def text(value: Any) -> str:
        if isinstance(value, float):
            return "" if value != value else f"{value:.6g}"
        return "" if value is None else str(value)

    wanted = [*part.axes, "replication", "status", *_MAIN_FIELDS]
    columns = [column for column in dict.fromkeys(wanted) if column in table]
    return {
        "part": part,
        "statuses": Counter(table["status"]).most_common(),
        "failures": {status: _causes([(part, table)], status) for status in _WITHOUT_PLAN},
        "columns": columns,
        "rows": [
            [text(v) for v in row]
            for row in table[columns].head(ROWS_IN_REPORT).itertuples(index=False)
        ],
    }
