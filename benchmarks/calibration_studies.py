"""The studies of calibration.py. Each takes the command's options, and returns its measures by name."""

import runpy
import sys
from functools import partial

import fit_studies
import numpy as np
import pandas as pd
import unruly_studies
from scipy.signal import lfilter
from scipy.special import chdtrc
from simulated import INSIDE, LENGTH, NEW_KEYNESIAN, ON_A_FACE, one_replicate_each, samples_of

import rbcjax as rbc
from rbcjax.diagnostics.bootstrap import Stream, rounds
from rbcjax.diagnostics.comparison import Comparison, Ratios
from rbcjax.diagnostics.likelihood_ratio import asymptotic_test, calibrated
from rbcjax.diagnostics.moment_bootstrap import refitted
from rbcjax.optimise.p_values import critical_values

LIKELIHOODS = {"whittle": rbc.Whittle, "fourier": rbc.Fourier, "kalman": rbc.Kalman}
# The sets' widths come from the first so many samples.
WIDTH_SAMPLES = 20


def size_and_blame(objective, data, against, **search):
    """The product's own code judges each sample against one replicate from every sample's estimate."""
    fit = rbc.estimate(objective, **search)
    test, near = asymptotic_test(fit, against, None, None, False)
    comparison, count = Comparison(fit, test.alternative, near), len(data)
    estimates = np.vstack([comparison.estimates(data[j], fit._vector)[0] for j in rounds(count)])
    drawn = one_replicate_each(objective, data, estimates, Stream.LIKELIHOOD_RATIO)
    observed, replicates = (
        Ratios(
            *map(
                np.concatenate,
                zip(*(comparison(each[j], estimates[j]) for j in rounds(count)), strict=True),
            )
        )
        for each in (data, drawn)
    )
    # Estimating again can only take blame away, so leaving it out overstates false blame.
    comparison.gain_without = lambda left_out: np.zeros(len(left_out))
    rows = []
    for j in range(count):
        own = calibrated(
            test,
            comparison,
            Ratios(*(np.r_[a[j : j + 1], b] for a, b in zip(observed, replicates, strict=True))),
        )
        curve = own.by_frequency
        rows.append(
            {
                "size of the 5% test": own.rejected,
                "size of the chi-square test": chdtrc(test.df, observed.statistics[j]) < 0.05,
                "periods blamed": bool(own.failing_periods),
                "a band blamed": (own.band_p_values <= 0.05).any(),
                "a series blamed": (own.series_p_values <= 0.05).any(),
                "curve leaves its 95% band": (~curve["tested"].between(curve["lower"], curve["upper"])).any(),
                "failed replicates": np.isnan(replicates.statistics[j]),
            }
        )
    return pd.DataFrame(rows).mean().to_dict()


def coverage(fits, truth):
    """A calibrated set holds the asymptotic one, so it is needed only where that misses, and for widths."""
    rows = []
    for j, fit in enumerate(fits):
        print(f"confidence sets: sample {j + 1} of {len(fits)}", end="\r", file=sys.stderr)
        sets = asymptotic = rbc.confidence_sets(fit, bootstrap=0)
        if j < WIDTH_SAMPLES or not all(asymptotic.covers(name, truth[name]) for name in asymptotic):
            sets = fit.confidence_sets
        row = {}
        for name, pieces in sets.items():
            row[f"coverage of {name}"] = sets.covers(name, truth[name])
            row[f"coverage at the chi-square cut, {name}"] = asymptotic.covers(name, truth[name])
            row[f"width of {name}"] = np.diff(pieces).sum() if j < WIDTH_SAMPLES else np.nan
        rows.append(row)
    frame = pd.DataFrame(rows, dtype=float).sort_index(axis=1)
    return {name: own.median() if "width" in name else own.mean() for name, own in frame.items()}


def size_study(source, params, against, options):
    """On five times the samples: with 200, the noise in the common reference moves a size by 0.04."""
    model = rbc.load_model(source)
    samples = list(samples_of(model, params, 5 * options.samples))
    return size_and_blame(rbc.Whittle(model, samples[0]), np.array(samples), against)


def size_with_households(is_unruly, options):
    """The whole test on each sample, at the US estimate, with a bootstrap of 199.

    Unruly shocks have Student's t(5) tails, and their size halves in the middle of the sample.
    """
    model, rng, rows = rbc.load_model("krusell-smith"), np.random.default_rng(0), []
    truth = {"rho": 0.978, "sigma": 0.0087}
    responses = rbc.solve(model, truth, solver=rbc.SequenceSpace(1000)).impulse_responses(1000)
    for j in range(options.samples):
        print(f"sample {j + 1} of {options.samples}", end="\r", file=sys.stderr)
        shocks = rng.standard_t(5, 1202) * 0.6**0.5 if is_unruly else rng.normal(size=1202)
        if is_unruly:
            shocks[-101:] /= 2
        growth = np.convolve(shocks, responses["technology"]["dy"])[1000:1202]
        test = rbc.lr_test(rbc.estimate(rbc.Whittle(model, growth), seed=j), rbc.ARMA(1, 1), bootstrap=199)
        rows.append({"size of the 5% test": test.rejected, "periods blamed": bool(test.failing_periods)})
    return pd.DataFrame(rows).mean().to_dict()


def coverage_study(source, params, options):
    model = rbc.load_model(source)
    fits = [rbc.estimate(rbc.Whittle(model, data)) for data in samples_of(model, params, options.samples)]
    return coverage(fits, rbc.solve(model, params).params)


def diffuse_coverage(options):
    """A random walk plus an autoregressive cycle, observed in its level."""
    model = rbc.Model(
        variables="trend cycle y",
        shocks={"u": "trend_size", "e": "cycle_size"},
        parameters={
            "rho": rbc.Parameter(0.5, 0, 0.95),
            "trend_size": rbc.Parameter(0.5, 0),
            "cycle_size": rbc.Parameter(1.0, 0),
        },
        equations=lambda lag, now, lead, shock, p: [
            now.trend - lag.trend - shock.u,
            now.cycle - p.rho * lag.cycle - shock.e,
            now.y - now.trend - now.cycle,
        ],
        steady_state=lambda p: dict.fromkeys(["trend", "cycle", "y"], 0.0),
        observables="y",
        free="rho trend_size cycle_size",
    )
    objectives = (
        rbc.Kalman(model, d, initial_state="diffuse") for d in samples_of(model, None, options.samples)
    )
    return coverage([rbc.estimate(own, points=256, starts=8) for own in objectives], rbc.solve(model).params)


def power(options):
    """On a fifth of the samples, since each takes the whole bootstrap."""
    model, plain, count = rbc.load_model("time-to-build"), rbc.load_model("rbc"), options.samples // 5
    tests = [
        rbc.lr_test(rbc.estimate(rbc.Whittle(plain, d)), model) for d in samples_of(model, ON_A_FACE, count)
    ]
    found = {"rbc rejected against time-to-build": np.mean([test.rejected for test in tests])}
    rows, rng = [], np.random.default_rng(0)
    for data in samples_of(plain, {"sigma": 0.0113}, count):
        period = rng.uniform(3, 16)
        cycle = 0.7 * data["dy"].std() * np.cos(2 * np.pi * (np.arange(LENGTH) / period + rng.uniform()))
        test = rbc.lr_test(rbc.estimate(rbc.Whittle(plain, data.add(cycle, axis=0))), rbc.ARMA(4, 4))
        holds = [shortest <= period <= longest for shortest, longest in test.failing_periods]
        spans = [2 / shortest - 2 / longest for shortest, longest in test.failing_periods]
        rows.append([any(holds), not all(holds), sum(spans)])
    names = ["planted cycle blamed", "another range blamed too", "share of the frequencies blamed"]
    return found | dict(zip(names, np.mean(rows, axis=0), strict=True))


def fat_tails(options):
    """An AR(1) with Laplace shocks: the errors of its shock's standard deviation."""
    rng, found = np.random.default_rng(0), {}
    samples = [lfilter([1], [1, -0.6], rng.laplace(size=500) / 2**0.5)[100:] for _ in range(options.samples)]
    for name, likelihood in LIKELIHOODS.items():
        fits = [rbc.estimate(likelihood(rbc.ARMA(1, 0), sample), points=16, starts=2) for sample in samples]
        errors = pd.DataFrame(
            [[f.params["sigma"], f.sandwich_errors["sigma"], f.std_errors["sigma"]] for f in fits]
        )
        found |= {
            f"{name}: true spread": errors[0].std(),
            f"{name}: mean sandwich error": errors[1].mean(),
            f"{name}: mean Hessian error": errors[2].mean(),
        }
    return found


def moments(options):
    model = rbc.load_model(NEW_KEYNESIAN)
    objectives = (
        rbc.MomentMatching(model, data, filter="none", weighting="two-step")
        for data in samples_of(model, None, options.samples)
    )
    fits = (rbc.estimate(own, points=256, starts=4, seed=seed) for seed, own in enumerate(objectives))
    return moment_coverage(fits, pd.Series(rbc.solve(model).params)[list(model.free)])


def risk_aversion(options):
    """The example of that name, at second order."""
    example = runpy.run_path(str(NEW_KEYNESIAN.with_name("risk_aversion.py")))
    fits = [*map(example["recovered"], range(options.samples))]
    median = np.median([fit.estimates["risk_aversion"] for fit in fits])
    return {"median estimate of risk_aversion": median} | moment_coverage(fits, pd.Series(example["TRUTH"]))


def moment_coverage(fits, truth):
    """With one replicate for each sample."""
    rows = []
    for fit in fits:
        other = refitted(fit, 1)[0].fit
        for each, centre in ((fit, truth), (other, fit.estimates)):
            if each is None:
                rows.append(pd.Series(np.nan, [*truth.index, "J"]))
                continue
            squares = ((each.estimates - centre) / each.std_errors.fillna(fit.std_errors)) ** 2
            rows.append(pd.concat([squares.fillna(0), pd.Series({"J": each.j_test.statistic})]))
    observed, replicates = pd.DataFrame(rows[::2]), pd.DataFrame(rows[1::2])
    cuts = pd.Series(critical_values(replicates.to_numpy()), replicates.columns)
    found = {
        "size of the 5% J test": (observed["J"] > cuts["J"]).mean(),
        "size of the asymptotic J test": (
            chdtrc(len(fit.objective.names) - len(truth), observed["J"]) < 0.05
        ).mean(),
    }
    for name in truth.index:
        found[f"coverage of {name}"] = (observed[name] <= max(cuts[name], 3.84)).mean()
        found[f"asymptotic coverage of {name}"] = (observed[name] <= 3.84).mean()
    return found


def large(options):
    """The user's model at its estimate, against a VAR(2). Each sample's search starts from the truth."""
    model, likelihood = rbc.load_model(options.mod), LIKELIHOODS[options.method]
    data = rbc.load_data(options.data)[list(model.observables)]
    truth = rbc.estimate(rbc.Kalman(model, data), posterior_mode=True).params
    samples = list(samples_of(model, truth, options.samples, len(data)))
    search = {"params": truth, "points": 1, "starts": 1}
    return size_and_blame(likelihood(model, samples[0]), np.array(samples), rbc.VAR(2), **search)


STUDIES = {
    "size-face": partial(size_study, "time-to-build", ON_A_FACE, rbc.ARMA(4, 8)),
    "size-inside": partial(size_study, "time-to-build", INSIDE, rbc.ARMA(4, 8)),
    "size-several": partial(size_study, NEW_KEYNESIAN, None, rbc.VAR(2)),
    "size-households": partial(size_with_households, False),
    "size-households-unruly": partial(size_with_households, True),
    "coverage-face": partial(coverage_study, "time-to-build", ON_A_FACE),
    "coverage-inside": partial(coverage_study, "time-to-build", INSIDE),
    "coverage-several": partial(coverage_study, NEW_KEYNESIAN, None),
    "power": power,
    "fat-tails": fat_tails,
    "moments": moments,
    "risk-aversion": risk_aversion,
    "fit-face": partial(fit_studies.size, "time-to-build", ON_A_FACE, rbc.Whittle),
    "fit-several": partial(fit_studies.size, NEW_KEYNESIAN, None, rbc.Kalman),
    "fit-power": fit_studies.power,
    "watson": fit_studies.watson_of_a_true_model,
    "strength": fit_studies.expected_errors_and_power,
    "coverage-diffuse": diffuse_coverage,
    **{
        f"{world}-robust" if is_robust else world: partial(unruly_studies.size_and_coverage, world, is_robust)
        for world in ("break", "drift", "tails", "2020")
        for is_robust in (False, True)
        if is_robust or world != "2020"
    },
    "clean-robust": unruly_studies.on_clean_samples,
    "stability-power": unruly_studies.stability_power,
    "large": large,
}
