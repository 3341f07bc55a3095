"""Measures the tests' size, blame and power, and the confidence sets' coverage, on simulated samples.

    python benchmarks/calibration.py [STUDY ...] [--samples 200] [--mod FILE --data FILE] [--out DIR]

Size and blame take one bootstrap replicate for each sample, and pool those as every sample's reference
(Giacomini, Politis and White 2013). Coverage and power run the whole procedure on each sample.
"""

import argparse
import os
import warnings
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import calibration_studies as studies
import pandas as pd

import rbcjax as rbc


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"of: {', '.join(studies.STUDIES)}")
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--mod", type=Path, help="for the study 'large': a .mod file with varobs")
    parser.add_argument("--data", type=Path, help="its data, whose estimate is taken as true")
    parser.add_argument("--method", choices=list(studies.LIKELIHOODS), default="whittle", help="for 'large'")
    parser.add_argument("--out", metavar="DIR", default="results/calibration")
    options = parser.parse_args()
    names = options.studies or [name for name in studies.STUDIES if name != "large" or options.mod]
    if options.samples < 20 or set(names) - set(studies.STUDIES) or ("large" in names and not options.data):
        parser.error("give at least 20 samples, known studies, and --mod and --data for 'large'")
    warnings.simplefilter("ignore", rbc.RbcjaxWarning)
    tables = []
    for name in names:
        found = pd.Series(studies.STUDIES[name](options), dtype=float).rename_axis("measure")
        tables.append(rbc.Table(name, name, found.to_frame("value"), digits=3))
        print(tables[-1], end="\n\n", flush=True)
    print(f"Saved {rbc.Report('Calibration', tables=tables).save(options.out)}")


if __name__ == "__main__":
    main()
