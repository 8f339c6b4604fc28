"""Run another maker's solver in a child process, where a crash or a hang costs us nothing."""

import json
import re
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from beacontrade.solvers.outcome import SolverSetupError
from beacontrade.solvers.process import run_program
from beacontrade.solvers.rivals import Rival, Settings

GRACE_SECONDS = 1.5
INTERRUPTED, ENDED, CRASHED = "interrupted", "ended at the time limit", "crashed"


class Refusal(Exception):
    """The solver would not start on the model, as for want of a licence."""


@dataclass(frozen=True)
class Answer:
    """`ending` is the solver's own word, or one of the three above."""

    ending: str
    values: list[float | None] | None = None
    bound: float | None = None
    last_words: str = ""
    # So many seconds after the call, it had this value and this bound.
    history: list[tuple[float, float | None, float | None]] = field(default_factory=list)


def call(
    rival: Rival, files: Mapping[str, bytes], seconds: float, tuning: Settings, options: Settings
) -> Answer:
    """The child says which `files` it reads. Ctrl-C gives the best solution so far."""
    # Some solvers take an option's name in any case.
    settings = {k: v for k, v in tuning.items() if k.lower() not in map(str.lower, options)}
    settings |= options
    task = {
        **{key: getattr(rival, key) for key in ("title", "factory", "program", "time")},
        "options": settings,
        "given": list(options),
        "began": time.time(),
        "seconds": min(seconds, 1e9),
        "path": [str(Path(folder).absolute()) for folder in sys.path],
        "modules": _modules_of(rival.factory),
    }
    command = [sys.executable, "-P", str(Path(__file__).with_name("minlp_child.py"))]
    with tempfile.TemporaryDirectory(prefix="beacontrade-") as name:
        folder, output = Path(name), ""
        for file_name, content in {**files, "task.json": json.dumps(task).encode()}.items():
            (folder / file_name).write_bytes(content)
        try:
            code, output = run_program(
                command, folder, seconds + GRACE_SECONDS, GRACE_SECONDS, holds_input=True
            )
            otherwise = ENDED if code is None else CRASHED
        except KeyboardInterrupt:
            otherwise = INTERRUPTED
        file = folder / "answer.json"
        saved = json.loads(file.read_bytes()) if file.exists() else {}
    said = " ".join(output.split())[-300:]
    passed_over = re.findall(rival.complaint, output) if rival.complaint else []
    if key := saved.get("rejected") or next((key for key in passed_over if key in options), None):
        raise SolverSetupError(
            f"{rival.title.lower()} rejects the option {key}={settings[key]}; check its name and "
            "value"
        )
    if "refusal" in saved and otherwise != INTERRUPTED:
        told = saved["refusal"].replace("did not exit normally", f"printed: {said}")
        raise Refusal(f"{rival.title} did not run: {' '.join(told.split())[:400]}")
    ending = otherwise if otherwise == INTERRUPTED else saved.get("ending") or otherwise
    return Answer(ending, saved.get("values"), saved.get("bound"), said, saved.get("history", []))


def _modules_of(factory: str) -> list[str]:
    """Those that the child must import, if the solver was registered by a package of its own."""
    from pyomo.opt import SolverFactory

    classes = SolverFactory.get_class(factory).__mro__ if factory in SolverFactory else ()
    return [each.__module__ for each in classes if each.__module__ != "__main__"]
