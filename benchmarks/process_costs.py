"""The time and memory of work in this process. A rival's Python can import it too."""

import re
import time
from pathlib import Path


def best_time(work, repeats=5):
    """The first call's time, which has any compilation, and the least of any others."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return {"first": times[0], "best": min(times[1:] or times)}


def peak_megabytes():
    """On Linux. The peak that `resource` gives would include that of the parent process."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024
