"""Which figures an answer has."""

import functools
from collections.abc import Callable

from matplotlib.figure import Figure

from beacontrade.analysis.diagnosis.explanation import Explanation
from beacontrade.analysis.diagnosis.landscape import landscape
from beacontrade.analysis.diagnosis.places import by_number
from beacontrade.analysis.results.result import Result
from beacontrade.data.network.links import beacons_of
from beacontrade.runs.figures.convergence_figure import convergence_figure, has_path
from beacontrade.runs.figures.frame_figure import frame_figure
from beacontrade.runs.figures.number_figure import number_figure
from beacontrade.runs.figures.price_figure import price_figure
from beacontrade.runs.figures.site_map import has_map, site_map
from beacontrade.runs.figures.timetable_figure import timetable_figure


def drawings_of(subject: Result | Explanation) -> dict[str, Callable[[], Figure]]:
    """How to draw each figure of an answer, so that one may fail alone."""
    result = subject.result if isinstance(subject, Explanation) else subject
    blamed = {row.device for row in getattr(subject, "_leave_out", ())}
    unused = (
        row.name
        for row in getattr(subject, "_places", ())
        if not row.installed and row.adds is not None
    )
    drawings: dict[str, Callable[[], Figure]] = {
        "frame": functools.partial(frame_figure, result),
        "convergence": functools.partial(convergence_figure, result),
    }
    if any(row.backscatter_time or row.active_time for row in result._devices):
        drawings["timetable"] = functools.partial(timetable_figure, result)
    if result._origin is not None:
        scenario, is_changed = result._origin
        if has_map(scenario):
            drawings["map"] = functools.partial(
                site_map, scenario, result, blamed, next(unused, None)
            )
        if result.beacon_power_w and not result.interrupted and not is_changed:
            drawings["price"] = lambda: price_figure(result, landscape(result))
            if any(beacon.get("optional") for beacon in beacons_of(scenario)):
                drawings["beacons"] = lambda: number_figure(result, by_number(result))
    return drawings


def worth_a_file(subject: Result | Explanation) -> dict[str, Callable[[], Figure]]:
    """Without those that could only say in words that there is nothing to draw."""
    result = subject.result if isinstance(subject, Explanation) else subject
    is_blank = {"frame": not result.beacon_power_w, "convergence": not has_path(result)}
    return {name: draw for name, draw in drawings_of(subject).items() if not is_blank.get(name)}
