"""Times the README's main command here and at an earlier commit, turn by turn in one run.

    python benchmarks/main_command.py [COMMIT] [--repeats 3]

A cold run starts with an empty compilation cache, and a cached run reuses what the cold one compiled.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMMAND = ["estimate", "time-to-build", "--against", "arma:4,8", "--out"]


def seconds(tree, scratch):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(scratch / "cache")}
    words, start = [sys.executable, "-m", "rbcjax", *COMMAND, scratch / "results"], time.perf_counter()
    subprocess.run(words, cwd=tree, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit", nargs="?", default="b002556", help="default: the release, b002556")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    times = {(name, state): [] for name in ("here", options.commit) for state in ("cold", "cached")}
    with tempfile.TemporaryDirectory() as folder:
        earlier = Path(folder) / "earlier"
        subprocess.run(["git", "clone", "--quiet", ROOT, earlier], check=True)
        subprocess.run(["git", "checkout", "--quiet", options.commit], cwd=earlier, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", earlier, ROOT / "rbcjax"], check=True)
        for repeat in range(options.repeats):
            for name, tree in (("here", ROOT), (options.commit, earlier)):
                for state in ("cold", "cached"):
                    times[name, state].append(seconds(tree, Path(folder) / f"{tree.name}-{repeat}"))
    for state in ("cold", "cached"):
        here, there = (statistics.median(times[name, state]) for name in ("here", options.commit))
        print(f"{state}: {here:.1f} s here, {there:.1f} s at {options.commit}, a ratio of {here / there:.2f}")


if __name__ == "__main__":
    main()
