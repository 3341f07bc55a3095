"""Each native kernel's time, and its share of the core's peak rate of arithmetic.

    python benchmarks/kernels.py [--mod FILE --data FILE]

The core counts the operations of its matrix products and eliminations, and one for each step of a formula
or a sum over frequencies. Copies, comparisons, logarithms and padding count for nothing, so each share is
a lower bound. The peak is that of independent multiply-adds in registers, timed in the same run.
"""

import argparse
import ctypes
import itertools
import os
import sys
import timeit
import warnings
from pathlib import Path

import numpy as np
from cases import growth, one_by_one, random_weights

import rbcjax as rbc
from rbcjax.linalg.native.library import active_core
from rbcjax.optimise.batches import Batch


def peak_rate(library):
    library.rbcjax_peak.restype = ctypes.c_double

    def run():
        return library.rbcjax_peak(ctypes.c_int64(10**7), ctypes.byref(ctypes.c_double(0.5)))

    return run() / min(timeit.repeat(run, number=1, repeat=9))


def usage(library):
    """By kernel, the operations and seconds since this was last asked."""
    library.rbcjax_usage.restype, found, numbers = ctypes.c_char_p, {}, (ctypes.c_double * 2)()
    for position in itertools.count():
        if not (name := library.rbcjax_usage(position, numbers)):
            break
        if numbers[1]:
            found[name.decode()] = tuple(numbers)
    return found


def workloads(options):
    model, data = rbc.load_model("time-to-build"), growth()
    vectors = random_weights(model, 1024)
    for likelihood in (rbc.Whittle, rbc.Kalman, rbc.Fourier):
        batch = Batch(likelihood(model, data))
        yield f"time-to-build, {likelihood.method}, in a batch", len(vectors), lambda own=batch: own(vectors)
    arma, points = Batch(rbc.Whittle(rbc.ARMA(4, 8), data)), np.random.default_rng(0).uniform(size=(1024, 13))
    yield "ARMA(4,8), whittle, in a batch", len(points), lambda: arma(points)
    if options.mod:
        large = rbc.load_model(options.mod)
        kalman = rbc.Kalman(large, rbc.load_data(options.data)[list(large.observables)])
        yield (
            f"{options.mod.stem}, kalman",
            32,
            one_by_one(kalman, [kalman.model.parameters.defaults] * 32, large.free),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--mod", type=Path)
    parser.add_argument("--data", type=Path)
    options, core = parser.parse_args(), active_core()
    if not core.library:
        sys.exit(f"There is no native core to time ({core}).")
    warnings.simplefilter("ignore", rbc.RbcjaxWarning)
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])
    peak = peak_rate(core.library)
    print(f"{core}: a peak of {peak / 1e9:.1f} Gflop/s on one core")
    for name, count, run in workloads(options):
        run(), usage(core.library)
        seconds, kernels = min(
            (timeit.timeit(run, number=1), [*usage(core.library).items()]) for _ in range(9)
        )
        print(f"\n{name}, with the gradient: {seconds / count * 1e6:.1f} µs a point")
        for kernel, (operations, own) in kernels:
            print(f"  {kernel:18}{own / count * 1e6:8.2f} µs{operations / own / peak:8.0%} of the peak")


if __name__ == "__main__":
    main()
