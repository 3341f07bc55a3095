"""Estimates a New Keynesian model through the zero lower bound, by the inversion filter and linearly.

    python benchmarks/lower_bound_study.py [--samples 50] [--length 200] [--jumps] [--samplers N]

It gives each estimate's bias, its error and how often its 95% interval covers the truth, and how well
the shocks are recovered. --jumps measures the likelihood's jumps and what they do to the optimiser.
--samplers compares the samplers on the first N parameters, and for two also integrates on a grid.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import rbcjax as rbc

MODEL = Path(__file__).parents[1] / "examples" / "lower_bound.mod"
OBSERVED = ["gap", "inflation"]
BOUNDS = {"kappa": (0.01, 0.3), "rho_demand": (0.2, 0.9), "rho_cost": (0, 0.9)}
BOUNDS |= {"stderr_e_demand": (0.05, 3), "stderr_e_cost": (0.01, 1)}
LEAST_SHARE = 0.05


def samples(model, truth, count, length):
    """Those in which the bound binds in a twentieth of the periods or more, and how many were drawn."""
    solver, drawn = rbc.PiecewiseLinear(length, horizon=40), 0
    while count:
        rng, drawn = np.random.default_rng(drawn), drawn + 1
        shocks = {name: truth[f"stderr_{name}"] * rng.normal(size=length) for name in ("e_demand", "e_cost")}
        try:
            path = rbc.solve_path(model, rbc.Scenario(shocks), solver=solver)
        except rbc.SolutionError:
            continue
        if path.binds.to_numpy().mean() >= LEAST_SHARE:
            count -= 1
            yield path, drawn


def recovery(model, truth, options):
    rows, shares = {"inversion": [], "linear": []}, []
    for path, drawn in samples(model, truth, options.samples, options.length):
        data = path.levels[OBSERVED]
        objectives = {
            "inversion": rbc.InversionFilter(model, data),
            "linear": rbc.Kalman(model, data),
        }
        shares.append(path.binds.to_numpy().mean())
        for name, objective in objectives.items():
            start = time.perf_counter()
            # The search must not start at the truth.
            away = {parameter: np.mean(ends) for parameter, ends in BOUNDS.items()}
            fit = rbc.estimate(objective, params=away, free=list(BOUNDS), bounds=BOUNDS)
            sets = rbc.confidence_sets(fit, bootstrap=0)
            found = objective.filtered(fit.params) if name == "inversion" else objective.smooth(fit.params)
            gaps = found.shocks["e_demand"].to_numpy() - path.shocks["e_demand"].to_numpy()
            rows[name].append(
                {("error", p): fit.estimates[p] - truth[p] for p in BOUNDS}
                | {("covers", p): sets.covers(p, truth[p]) for p in BOUNDS}
                | {("shock error", ""): np.sqrt(np.mean(gaps**2)) / truth["stderr_e_demand"]}
                | {("converged", ""): fit.converged, ("seconds", ""): time.perf_counter() - start}
                | {("below the truth", ""): fit.loglik < float(objective(truth.to_dict())) - 1e-6}
            )
        print(f"{len(shares)} samples, of {drawn} drawn", end="\r", flush=True)
    print(f"\nThe bound binds in {np.mean(shares):.0%} of the periods.")
    for name, records in rows.items():
        frame = pd.DataFrame(records).astype(float)
        frame.columns = pd.MultiIndex.from_tuples(frame.columns)
        errors = frame["error"]
        table = {
            "truth": truth,
            "bias": errors.mean(),
            "its error": errors.sem(),
            "rmse": np.sqrt((errors**2).mean()),
        }
        print(f"\n{name}\n{pd.DataFrame(table | {'coverage': frame['covers'].mean()}).round(4)}")
        print(frame.drop(columns=["error", "covers"], level=0).mean().round(3).to_string())


def jumps(model, truth, options):
    sizes, shortfalls = [], []
    for path, _ in samples(model, truth, options.samples, options.length):
        objective = rbc.InversionFilter(model, path.levels[OBSERVED])
        fit = rbc.estimate(objective, free=list(BOUNDS), bounds=BOUNDS)
        wider = rbc.estimate(objective, free=list(BOUNDS), bounds=BOUNDS, points=512, starts=24, seed=1)
        single = rbc.estimate(objective, free=list(BOUNDS), bounds=BOUNDS, points=1, starts=1)
        highest = max(fit.loglik, wider.loglik)
        shortfalls.append([highest - single.loglik, highest - fit.loglik])
        line = fit.estimates["rho_demand"] + 0.05 * np.linspace(-1, 1, 801)
        values = np.array([float(objective(fit.params | {"rho_demand": rho})) for rho in line])
        steps = np.diff(values[np.isfinite(values)])
        excess = np.abs(steps - pd.Series(steps).rolling(9, center=True, min_periods=1).median())
        sizes.append(excess[excess > 0.02])
    every = np.concatenate(sizes)
    print(f"Within 0.05 of the estimate of rho_demand a sample has {len(every) / len(sizes):.1f} jumps.")
    print(f"Their median is {np.median(every):.2f}, and the largest {every.max():.2f}.")
    print("The log likelihood falls short of the best of 24 starts by (median, largest):")
    for name, column in zip(("one start", "the default search"), np.transpose(shortfalls), strict=True):
        print(f"  {name}: {np.median(column):.3f}, {column.max():.3f}")


class AsIfSmooth(rbc.InversionFilter):
    is_discontinuous = False


def samplers(model, truth, options):
    path, _ = next(samples(model, truth, 1, options.length))
    data, free = path.levels[OBSERVED], list(BOUNDS)[: options.samplers]
    objective, bounds = rbc.InversionFilter(model, data), {name: BOUNDS[name] for name in free}
    priors = {name: rbc.Prior("uniform", None, None, *bounds[name]) for name in free}
    contenders = {
        "sequential Monte Carlo": (objective, {"sampler": "smc", "particles": 256}),
        "the default": (objective, {"draws": 200, "warmup": 100}),
        "NUTS as for a smooth likelihood": (AsIfSmooth(model, data), {"draws": 200, "warmup": 100}),
    }
    for name, (own, settings) in contenders.items():
        start = time.process_time()
        posterior = rbc.sample(own, free=free, bounds=bounds, priors=priors, chains=2, **settings)
        seconds = time.process_time() - start
        print(f"\n{name}: {seconds:.0f} s of processor time, {posterior.divergences} divergences")
        if posterior.sampler == "nuts":
            print(f"A trajectory has {float(posterior.data.sample_stats.n_steps.mean()):.1f} steps.")
        print(posterior.summary[["mean", "sd", "ess"]].round(5), flush=True)
    if len(free) > 2:
        return
    axes = {n: row["mean"] + row["sd"] * np.linspace(-6, 6, 81) for n, row in posterior.summary.iterrows()}
    points = pd.MultiIndex.from_product(axes.values(), names=free).to_frame(index=False)
    values = np.array([float(objective(point)) for point in points.to_dict("records")])
    weights = np.exp(values - values.max()) / np.exp(values - values.max()).sum()
    means = weights @ points
    print(f"\ngrid\n{pd.DataFrame({'mean': means, 'sd': np.sqrt(weights @ (points - means) ** 2)}).round(5)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=50)
    parser.add_argument("--length", type=int, default=200)
    parser.add_argument("--jumps", action="store_true")
    parser.add_argument("--samplers", type=int, choices=range(2, len(BOUNDS) + 1))
    options = parser.parse_args()
    warnings.simplefilter("ignore", rbc.RbcjaxWarning)
    model = rbc.load_model(MODEL)
    truth = pd.Series(model.parameters.named(model.parameters.defaults))[list(BOUNDS)]
    study = jumps if options.jumps else samplers if options.samplers else recovery
    study(model, truth, options)


if __name__ == "__main__":
    main()
