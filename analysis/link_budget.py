"""`link_budget`: each device's links, as a table. Nothing is solved."""

from typing import Literal

import pandas as pd

from beacontrade.analysis.results.records import frame
from beacontrade.data.errors import InputError
from beacontrade.data.network import build_network
from beacontrade.data.network.link_budget import Emitter, Link, emitters, links
from beacontrade.data.reading.loading import ScenarioLike, as_scenario


def link_budget(
    scenario: ScenarioLike, of: Literal["devices", "beacons"] = "devices"
) -> pd.DataFrame:
    """Each row's gains, harvested power and SNRs at full power; or each beacon's power and EIRP."""
    if of not in ("devices", "beacons"):
        raise InputError(f"of: must be devices or beacons, not {of!r}")
    network = build_network(scenario := as_scenario(scenario))
    if of == "beacons":
        return frame(emitters(network), Emitter)
    return frame(links(scenario, network), Link)
