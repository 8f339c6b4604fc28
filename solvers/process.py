"""Run a program so that neither it nor its children outlive the call."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

# In seconds: Windows counts a wait in 32 bits of milliseconds.
LONGEST_WAIT = 4e6


def run_program(
    command: Sequence[str],
    folder: Path,
    seconds: float,
    grace: float = 0.0,
    *,
    holds_input: bool = False,
) -> tuple[int | None, str]:
    """The exit code, or None if it was ended for lack of time, and what it printed.

    On Ctrl-C the program gets the same signal, and `grace` seconds in which to save its work.
    With `holds_input`, its standard input ends only when this process does, however that ends.
    """
    log = folder / "output.log"
    code: int | None
    with log.open("wb") as output:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.PIPE if holds_input else subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        try:
            code = process.wait(seconds if seconds < LONGEST_WAIT else None)
        except subprocess.TimeoutExpired:
            code = None
        except KeyboardInterrupt:
            if grace and sys.platform != "win32":
                process.send_signal(signal.SIGINT)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(grace)
            raise
        finally:
            _end_family(process)
            if process.stdin:
                process.stdin.close()
    with log.open("rb") as output:
        output.seek(max(0, log.stat().st_size - 1_000_000))
        return code, output.read().decode("utf-8", errors="replace")


def _end_family(process: "subprocess.Popen[bytes]") -> None:
    """A solver is often a script that starts the real program, so its whole group must go."""
    if sys.platform == "win32":
        if process.poll() is None:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    else:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
