"""Compares rbcjax with Dynare on every .mod file under some folders.

    python benchmarks/compare_dynare.py FOLDER... [--only solutions|estimations|smoothers|orders] [--keep DIR]

Needs Octave and Dynare. Dynare runs each file, in a copy of its folder. That runs the file's MATLAB code:
use only files that you trust.
"""

import argparse
import json
import shutil
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import compare_estimations
import compare_orders
import compare_smoothers
import compare_solutions

import rbcjax as rbc

COMPARISONS = {
    "solutions": compare_solutions,
    "estimations": compare_estimations,
    "smoothers": compare_smoothers,
    "orders": compare_orders,
}


def compare_all(kind, paths, keep):
    comparison, counts = COMPARISONS[kind], Counter()
    for path in filter(comparison.applies_to, paths):
        kept = keep and keep / kind / f"{path.parent.name}__{path.name}.json"
        lines = json.loads(kept.read_text()) if kept and kept.exists() else comparison.reference(path)
        if kept:
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_text(json.dumps(lines))
        start = time.perf_counter()
        for outcome, detail in comparison.outcomes(path, lines):
            counts[outcome] += 1
            print(f"{outcome:16} {path.name:48} {time.perf_counter() - start:5.1f} s  {detail}", flush=True)
    print(f"{kind}: {dict(counts)}")
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+", help="or single files")
    parser.add_argument("--only", choices=COMPARISONS)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep Dynare's answers here, for later runs")
    options = parser.parse_args()
    paths = [
        path
        for each in options.folders
        for path in ([each] if each.is_file() else sorted(each.rglob("*.mod")))
    ]
    if not paths or not shutil.which("octave"):
        sys.exit("This needs a folder with .mod files, and Octave with Dynare.")
    warnings.simplefilter("ignore", rbc.RbcjaxWarning)
    kinds = [options.only] if options.only else COMPARISONS
    counts = sum((compare_all(kind, paths, options.keep) for kind in kinds), Counter())
    sys.exit(bool(counts["DIFFERS"] + counts["ONLY OURS SOLVES"]))


if __name__ == "__main__":
    main()
