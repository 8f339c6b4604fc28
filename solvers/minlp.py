"""Run SCIP or Bonmin in a child process, where a crash, a hang or a signal costs us nothing."""

import json
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from beacontrade.solvers.options import OptionValue
from beacontrade.solvers.outcome import SolverSetupError
from beacontrade.solvers.process import run_program

Program = Literal["scip", "bonmin"]
GRACE_SECONDS = 1.5
INTERRUPTED, ENDED, CRASHED = "interrupted", "ended at the time limit", "crashed"


@dataclass(frozen=True)
class Answer:
    """`ending` is the solver's own word, or one of the three above."""

    ending: str
    values: list[float] | None = None
    bound: float | None = None
    last_words: str = ""


def solve_nl(
    program: Program,
    text: str,
    columns: Sequence[str],
    seconds: float,
    tuning: Mapping[str, OptionValue],
    options: Mapping[str, OptionValue],
) -> Answer:
    """Solve the text of an .nl file. Ctrl-C gives the best solution so far."""
    settings = {**tuning, **options}
    task = {
        "program": program,
        "options": settings,
        "given": list(options),
        "deadline": time.time() + seconds,
        "path": [str(Path(folder).absolute()) for folder in sys.path],
    }
    command = [sys.executable, "-P", str(Path(__file__).with_name("minlp_child.py"))]
    with tempfile.TemporaryDirectory(prefix="beacontrade-") as name:
        folder, output = Path(name), ""
        (folder / "model.nl").write_text(text, "utf-8", newline="")
        (folder / "model.col").write_text("".join(f"{column}\n" for column in columns), "utf-8")
        (folder / "task.json").write_text(json.dumps(task), "utf-8")
        try:
            code, output = run_program(
                command, folder, seconds + GRACE_SECONDS, GRACE_SECONDS, holds_input=True
            )
            otherwise = ENDED if code is None else CRASHED
        except KeyboardInterrupt:
            otherwise = INTERRUPTED
        file = folder / "answer.json"
        saved = json.loads(file.read_bytes()) if file.exists() else {}
    if saved.get("ending") == "rejected":
        key = saved["option"]
        raise SolverSetupError(
            f"{program} rejects the option {key}={settings[key]}; check its name and value"
        )
    ending = otherwise if otherwise == INTERRUPTED else saved.get("ending") or otherwise
    return Answer(ending, saved.get("values"), saved.get("bound"), " ".join(output.split())[-300:])
