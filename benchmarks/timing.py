"""Time works side by side, and measure the memory of a process."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable

# The kernel's own high-water mark: `getrusage` would start from that of the parent, on Linux.
PRINT_PEAK = """
import re, resource
own = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status", encoding="ascii").read())[1]
print(1024 * max(int(own), resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss))
"""


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def side_by_side(repeats: int, *works: Callable[[], object]) -> list[float]:
    """Median times, taken in turns so that a busy moment of the machine hits all alike."""
    rounds = [[seconds(work) for work in works] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def in_own_process(code: str) -> tuple[float, float, str]:
    """Seconds, the peak memory of the process or its largest child in GB, and what it printed."""
    began = time.perf_counter()
    command = [sys.executable, "-P", "-c", f"import beacontrade\n{code}\n{PRINT_PEAK}"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    *said, peak = done.stdout.splitlines()
    return time.perf_counter() - began, float(peak) / 1e9, " ".join(said)
