"""Certified Stackelberg equilibria of energy trading between a power beacon and an IoT provider.

The names in `__all__` are the public API. Every submodule is private.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

# In the checkout this folder hides the installed package, and the layers stand beside it.
if not Path(__path__[0], "data").is_dir():
    __path__.append(str(Path(__path__[0]).parent))

from beacontrade.data import handed_down as _handed_down
from beacontrade.data.version import VERSION

if TYPE_CHECKING:
    from beacontrade.analysis.anarchy import Anarchy, anarchy
    from beacontrade.analysis.build_model import build_model
    from beacontrade.analysis.diagnosis.explanation import Explanation
    from beacontrade.analysis.explain import explain
    from beacontrade.analysis.link_budget import link_budget
    from beacontrade.analysis.replay import Replay
    from beacontrade.analysis.results.result import Result, load_result
    from beacontrade.analysis.solve import solve
    from beacontrade.analysis.surveys.survey import Survey
    from beacontrade.data.errors import InputError, InputWarning
    from beacontrade.data.reading.loading import load_scenario
    from beacontrade.data.scenario.scenario import Scenario
    from beacontrade.data.writing.starter import init
    from beacontrade.decomposition.trace import Step
    from beacontrade.runs.exchange.checking import Check, check
    from beacontrade.runs.exchange.comparison import Comparison, compare
    from beacontrade.runs.exchange.exporting import export
    from beacontrade.runs.exchange.library import write_library
    from beacontrade.runs.exchange.replay import replay
    from beacontrade.runs.exchange.result_files import write_result
    from beacontrade.runs.exchange.surveying import survey
    from beacontrade.runs.sweeps.study import Study, load_study, run_study
    from beacontrade.solvers.plugin.registration import register_solver
    from beacontrade.solvers.routes import available_solvers

__version__ = VERSION
__all__ = [
    "Anarchy",
    "Check",
    "Comparison",
    "Explanation",
    "InputError",
    "InputWarning",
    "Replay",
    "Result",
    "Scenario",
    "Step",
    "Study",
    "Survey",
    "anarchy",
    "available_solvers",
    "build_model",
    "check",
    "compare",
    "explain",
    "export",
    "init",
    "link_budget",
    "load_result",
    "load_scenario",
    "load_study",
    "register_solver",
    "replay",
    "run_study",
    "solve",
    "survey",
    "write_library",
    "write_result",
]

# Each name is imported when it is first used, so that `--help` waits for neither Pyomo nor pandas.
_HOMES = {
    "data.errors": ["InputError", "InputWarning"],
    "data.reading.loading": ["load_scenario"],
    "data.scenario.scenario": ["Scenario"],
    "data.writing.starter": ["init"],
    "analysis.anarchy": ["Anarchy", "anarchy"],
    "analysis.diagnosis.explanation": ["Explanation"],
    "analysis.explain": ["explain"],
    "analysis.link_budget": ["link_budget"],
    "analysis.solve": ["solve"],
    "analysis.build_model": ["build_model"],
    "analysis.results.result": ["Result", "load_result"],
    "decomposition.trace": ["Step"],
    "runs.exchange.checking": ["Check", "check"],
    "runs.exchange.comparison": ["Comparison", "compare"],
    "runs.exchange.exporting": ["export"],
    "runs.exchange.library": ["write_library"],
    "analysis.replay": ["Replay"],
    "analysis.surveys.survey": ["Survey"],
    "runs.exchange.surveying": ["survey"],
    "runs.exchange.replay": ["replay"],
    "runs.exchange.result_files": ["write_result"],
    "runs.sweeps.study": ["Study", "load_study", "run_study"],
    "solvers.plugin.registration": ["register_solver"],
    "solvers.routes": ["available_solvers"],
}


def _on_demand(home: str, name: str) -> Any:
    return getattr(importlib.import_module(f"beacontrade.{home}"), name)


def _when_called(home: str, name: str) -> Any:
    return lambda *arguments: _on_demand(home, name)(*arguments)


_handed_down.provide(
    _handed_down.Services(
        changed_scenario=_when_called("data.reading.building", "changed_scenario"),
        figures=_when_called("runs.notebook", "figures_of"),
        page=_when_called("runs.notebook", "page_of"),
    )
)

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return _on_demand(home, name)
        raise AttributeError(f"module 'beacontrade' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
