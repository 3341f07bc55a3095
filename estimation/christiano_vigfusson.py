"""Christiano and Vigfusson's Table 1 and Figures 1-4, ours beside the printed values.

    python estimation/christiano_vigfusson.py [FILE] [--column NAME] [--out DIR]

FILE holds the level of real GDP. The paper's numbers come from its 1997Q2 vintage.
"""

import argparse

import numpy as np
import pandas as pd
from publishing import publish

import rbcjax as rbc

SAMPLE = "1955Q3:1997Q1"
TABLE_1 = pd.DataFrame(
    [
        [0.25, 0.99, 0.0126, 9.6, 3.7, 0.50],
        [0.51, 0.99, 0.0170, 26.1, 2.3, 0.43],
        [0.15, 0.00, 0.0100, 37.3, -0.2, 0.07],
        [0.37, 0.73, 0.0144, 8.5, 8.5, 1.00],
    ],
    pd.Index(["high", "business-cycle", "low", "all"], name="band"),
    ["theta", "delta", "sigma", "lr", "lr in band", "share"],
)
PRINTED_WEIGHTS = [0.01, 0.28, 0.48, 0.23]
PRINTED_STATISTICS = {"restricted RBC": 25, "unrestricted RBC": 8.5, "time to build": 10}
FREQUENCIES = np.linspace(0, np.pi, 513)


def read_growth(path, column, sample):
    if path is None:
        column, sample = column or "realgdp", sample or ":1997Q1"
    elif column is None:
        columns = rbc.load_data(path).columns
        if len(columns) > 1:
            raise rbc.DataError(f"{path} has {len(columns)} series.", "Name real GDP with --column.")
        column = columns[0]
    return rbc.load_data(path, observe={"dy": f"dlog({column!r})"}, sample=sample or SAMPLE)


def run_tests(data, bootstrap):
    def tested(name, **options):
        whittle = rbc.Whittle(rbc.load_model(name), data, zero_frequency=True)
        return rbc.lr_test(rbc.estimate(whittle, **options), rbc.ARMA(4, 8), starts=256, bootstrap=bootstrap)

    return {
        "restricted RBC": tested("rbc"),
        "unrestricted RBC": tested("rbc", free="theta delta sigma"),
        "time to build": tested("time-to-build"),
        "Christiano-Todd": tested("time-to-build", params={"phi": [0, 1 / 3, 1 / 3, 1 / 3]}, free="sigma"),
    }


def figures(tests, by_band):
    def spectrum(label, system, kind="line", colour=None):
        density = np.asarray(system.spectrum(FREQUENCIES))[:, 0, 0].real
        return rbc.Series(label, FREQUENCIES, density, kind, colour=colour)

    def figure(number, title, series, y_label="spectral density of output growth"):
        is_spectrum = number != 3
        panel = rbc.Panel(series, y_label=y_label, log_y=is_spectrum, zero_line=not is_spectrum, per_year=4)
        return rbc.Chart(f"figure_{number}", f"Figure {number}: {title}", [panel])

    fitted = {name: spectrum(name, test.fit.state_space) for name, test in tests.items()}
    main = tests["time to build"]
    arma = spectrum("data: ARMA(4,8)", main.alternative.state_space, "data")
    whittle, model = main.fit.objective, rbc.load_model("rbc")
    smoothed = rbc.Series("smoothed periodogram", whittle.frequencies, whittle.smoothed_periodogram()["dy"])
    from_bands = [
        spectrum(f"unrestricted RBC, {band}", rbc.solve(model, row).state_space.select(["dy"]), "dashed")
        for band, row in by_band[["theta", "delta", "sigma"]].drop("all").iterrows()
    ]
    cumulative = [
        rbc.Series(name, whittle.frequencies, test.by_frequency["cumulative"], "step")
        for name, test in tests.items()
    ]
    return [
        figure(1, "estimated spectral density", [smoothed, arma]),
        figure(
            2,
            "spectra of the RBC model",
            [arma, fitted["restricted RBC"], fitted["unrestricted RBC"], *from_bands],
        ),
        figure(3, "cumulative likelihood ratio", cumulative, "Λ(ω)"),
        figure(
            4,
            "spectrum of the time-to-build model",
            [arma, fitted["restricted RBC"], fitted["time to build"]],
        ),
    ]


def replicate(data, is_embedded, bootstrap=None):
    tests = run_tests(data, bootstrap)
    by_band = rbc.estimate_by_band(tests["unrestricted RBC"]).loc[TABLE_1.index]
    table_1 = pd.DataFrame(
        {
            label: frame[name]
            for name in TABLE_1
            for label, frame in ((name, by_band), (f"{name} (paper)", TABLE_1))
        }
    )
    fit = tests["time to build"].fit
    weights = pd.DataFrame(
        {"ours": fit.estimates[1:], "std. error": fit.std_errors[1:], "paper": PRINTED_WEIGHTS}
    )
    weights["95% confidence set"] = [
        " and ".join(f"[{low:.3f}, {high:.3f}]" for low, high in fit.confidence_sets[name])
        for name in weights.index
    ]
    statistics = pd.DataFrame(
        [
            [
                test.fit.loglik,
                test.loglik_alternative,
                test.statistic,
                PRINTED_STATISTICS.get(name),
                test.df,
                test.p_value,
                *((test.bootstrap.p_value, test.bootstrap.error) if test.bootstrap else (None, None)),
            ]
            for name, test in tests.items()
        ],
        list(tests),
        [
            "loglik",
            "ARMA(4,8)",
            "statistic",
            "statistic (paper)",
            "df",
            "p-value",
            "bootstrap p",
            "its error",
        ],
    )
    sample = f"{data.index[0]}:{data.index[-1]}"
    notes = [
        "The paper's statistics imply an ARMA log likelihood near 546.9 on its sample, which is not the "
        "maximum; ours are larger by twice the difference. "
        "Its statistic for time to build is 'just under 10'.",
        "p-value is the paper's chi-square one, which rejects true models far too often. The bootstrap's is "
        "calibrated on samples simulated from each fitted model, and is the one to believe.",
        "Frequency zero is kept, as in the paper, and the ARMA's inverse roots are kept within 0.99.",
    ]
    if is_embedded or sample != SAMPLE:
        vintage = ", and these data are a 2009 vintage" * is_embedded
        notes.insert(0, f"The sample differs from the paper's, which is {SAMPLE}{vintage}.")
    return rbc.Report(
        "Christiano and Vigfusson: maximum likelihood in the frequency domain",
        summary=[f"Output growth, {sample}, from {data.attrs['source']}"],
        findings=[f"{name}: {test.verdict}" for name, test in tests.items()],
        tables=[
            rbc.Table("weights", "The time-to-build weights", weights, digits=3),
            rbc.Table(
                "table_1", "Table 1: the unrestricted RBC model, estimated on each band", table_1, digits=3
            ),
            rbc.Table("tests", "Likelihood-ratio tests", statistics),
        ],
        charts=figures(tests, by_band),
        notes=notes,
    )


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", help="real GDP; by default the embedded data")
    parser.add_argument("--data", help="the same as FILE")
    parser.add_argument("--column", help="the column of real GDP, if there are several")
    parser.add_argument("--sample", help=f"default: {SAMPLE}, or what the embedded data have of it")
    parser.add_argument("--bootstrap", type=int, metavar="N", help="samples that calibrate each test")
    parser.add_argument("--out", metavar="DIR", default="results/christiano_vigfusson")
    options = parser.parse_args(argv)
    path = options.file or options.data
    publish(
        lambda: replicate(read_growth(path, options.column, options.sample), path is None, options.bootstrap),
        options.out,
    )


if __name__ == "__main__":
    main()
