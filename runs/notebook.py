"""How each public object shows itself in a notebook: its figures, and a short page."""

from collections import Counter
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from beacontrade.analysis.diagnosis.explanation import Explanation
from beacontrade.analysis.replay import Replay
from beacontrade.analysis.results.result import Result
from beacontrade.analysis.surveys.survey import Survey
from beacontrade.data.errors import collected
from beacontrade.data.network.links import beacons_of, gateways_of
from beacontrade.data.scenario.scenario import Scenario, table_of
from beacontrade.runs.figures.gallery import drawings_of
from beacontrade.runs.figures.labels import axis_label
from beacontrade.runs.figures.replay_figure import replay_figure
from beacontrade.runs.figures.site_map import has_map, site_map
from beacontrade.runs.figures.style import with_fonts
from beacontrade.runs.figures.survey_figure import survey_figure
from beacontrade.runs.sweeps.sweep_figure import study_figures

ROWS = 8
_HEADLINE = ("price", "beacon_power_w", "emitting_time", "leader_profit", "follower_profit")
_FINDINGS = (
    "advice",
    "places",
    "shortfalls",
    "leave_out",
    "conflict",
    "remedies",
    "unserved",
    "reachable",
    "shadow_prices",
)


def figures_of(subject: Any) -> dict[str, Figure]:
    with collected():
        if isinstance(subject, Scenario):
            figures = {"map": site_map(subject)} if has_map(subject) else {}
        elif isinstance(subject, Replay):
            figures = {"replay": replay_figure(subject)}
        elif isinstance(subject, Survey):
            figures = {"survey": survey_figure(subject)}
        elif isinstance(subject, Result | Explanation):
            figures = {name: drawing() for name, drawing in drawings_of(subject).items()}
        else:
            figures = study_figures(subject.manifest, subject.results)
        return {name: with_fonts(figure) for name, figure in figures.items()}


def page_of(subject: Any) -> str:
    if isinstance(subject, Scenario):
        parts = _scenario(subject)
    elif isinstance(subject, Result):
        installed_first = subject.beacons.sort_values("installed", ascending=False, kind="stable")
        beacons = [_table("beacons", installed_first)] * (len(subject._beacons) > 1)
        parts = [*_result(subject, subject.message), *beacons, _table("devices", subject.devices)]
    elif isinstance(subject, Explanation):
        tables = (_table(name, getattr(subject, name)) for name in (*_FINDINGS, "link_budget"))
        parts = [*_result(subject.result, subject.message), *tables]
    elif isinstance(subject, Replay):
        keys = ("planned_profit", "mean_profit", "profit_deviation")
        parts = [
            f"<h4>{escape(subject.scenario)}: replay</h4><p>{escape(subject.message)}</p>",
            _facts({axis_label(key): getattr(subject, key) for key in keys}),
            *(_table(name, getattr(subject, name)) for name in ("failures", "devices")),
        ]
    elif isinstance(subject, Survey):
        fitted = ("path_loss_exponent", "shadowing_db", "rician_k_db", "wall_factor")
        parts = [
            f"<h4>{escape(subject.scenario)}: survey</h4><p>{escape(subject.message)}</p>",
            _warnings(subject.warnings),
            _facts({key: getattr(subject, key) for key in fitted}),
            _table("stations", subject.stations),
        ]
    else:
        parts = _study(subject.manifest, subject.results)
    parts.append("<p><code>.figures()</code> gives the figures.</p>")
    # Else a notebook would typeset what stands between two dollar signs.
    return f"<div class='tex2jax_ignore mathjax_ignore'>{''.join(parts)}</div>"


def _scenario(scenario: Scenario) -> list[str]:
    kinds = Counter[str]()
    for kind, count in zip(
        table_of(scenario).texts("kind"), table_of(scenario).column("count", 1), strict=True
    ):
        kinds[f"{kind.capitalize()} devices"] += int(count)
    stations = {"Beacons": len(beacons_of(scenario)), "Gateways": len(gateways_of(scenario))}
    benefit = {axis_label("benefit_per_mbit"): scenario.market.benefit_per_mbit}
    rows = pd.DataFrame([row.model_dump(exclude_none=True) for row in scenario.devices[:ROWS]])
    return [
        f"<h4>{escape(scenario.name)}</h4>",
        _warnings(scenario.warnings),
        _facts({**kinds, **stations, **benefit}),
        _table("devices", rows[["name", *rows.columns.drop("name")]], len(scenario.devices)),
    ]


def _result(result: Result, message: str) -> list[str]:
    title = f"{result.scenario}: {result.status} ({result.problem}, {result.mode}, {result.method})"
    keys = (*_HEADLINE, "welfare", "cost", "own_objective", "upper_bound", "lower_bound", "gap")
    return [
        f"<h4>{escape(title)}</h4><p>{escape(message)}</p>",
        _warnings(result.warnings),
        _facts({axis_label(key): getattr(result, key) for key in keys}),
    ]


def _study(manifest: Mapping[str, Any], results: pd.DataFrame) -> list[str]:
    swept = [key for part in manifest["studies"] for key in part["sweep"]]
    columns = [key for key in dict.fromkeys([*swept, "status", *_HEADLINE]) if key in results]
    return [
        f"<h4>{escape(manifest['name'])}</h4><p>{escape(manifest['description'])}</p>",
        _warnings(manifest.get("warnings", ())),
        _facts(manifest["statuses"]),
        _table("results", results[columns]),
    ]


def _warnings(warnings: Iterable[str]) -> str:
    return "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in list(warnings)[:ROWS])


def _facts(values: Mapping[str, float | None]) -> str:
    cells = (
        f"<tr><th style='text-align: left'>{escape(label)}</th><td>{value:.6g}</td></tr>"
        for label, value in values.items()
        if value is not None
    )
    return f"<table>{''.join(cells)}</table>"


def _table(name: str, frame: pd.DataFrame, total: int = 0) -> str:
    if frame.empty:
        return ""
    total = total or len(frame)
    more = f", the first {ROWS} of {total:,} rows" if total > ROWS else ""
    shown = frame.head(ROWS).fillna(float("nan"))
    html = shown.to_html(index=False, border=0, na_rep="", float_format="{:.4g}".format)
    return f"<p><code>.{name}</code>{more}</p>{html}"
