"""Burnside and Eichenbaum's Tables 1-3 and figures, ours beside the printed values.

    python estimation/burnside_eichenbaum.py [FILE ...] [--out DIR]
    python estimation/burnside_eichenbaum.py --monte-carlo 1000 [--length 115]

With no FILE it shows the models' side, at the printed estimates. The files are gomme_rupert.csv and
us_panel.csv, or one with levels named as in hoarding/data.py.
"""

import argparse
from types import SimpleNamespace

import numpy as np
import pandas as pd
from hoarding import figures, forecastable
from hoarding.data import read, with_ratios
from hoarding.estimator import SHARED, estimator, recovered
from hoarding.experiment import TESTED, experiment
from publishing import publish

import rbcjax as rbc

MODELS = {
    "benchmark": "indivisible-labor",
    "labor hoarding": "labor-hoarding",
    "factor hoarding": "factor-hoarding",
}
DRAWN = ["benchmark", "factor hoarding"]
ROWS = "theta alpha delta gamma sigma_v g_y g0 g1 rho sigma_eps sigma_xi lambda bandwidth".split()
TABLE_1 = {
    "benchmark": [
        5.1199,
        0.6553,
        0.0208,
        0.0031,
        0.0135,
        0.1763,
        -1.8753,
        -0.0013,
        0.915,
        0.0163,
        0.0088,
        None,
        2.51,
    ],
    "factor hoarding": [
        3.5955,
        0.6422,
        0.0208,
        0.0038,
        0.0088,
        0.1763,
        1.7885,
        -0.0019,
        0.9456,
        0.0152,
        0.0088,
        None,
        2.77,
    ],
}
TABLE_2 = {
    "benchmark": [0.453, 2.224, 0.757, 1.171],
    "factor hoarding": [0.480, 2.244, 0.795, 1.033],
    "data": [0.437, 2.224, 0.859, 1.221],
}
TABLE_3 = {
    "std(output)": [0.0183, 0.0157, 0.0167],
    "std(technology)": [0.0174, 0.0155, 0.0114],
    "ratio(output, technology)": [1.051, 1.011, 1.467],
}
PROPAGATION = rbc.Moments(TABLE_3, filter="hp")
COMPARED = rbc.Moments([*TESTED.names, *(m for each in figures.BY_LAG.values() for m in each.values())], "hp")


def at_printed_values(model):
    covariances = forecastable.COVARIANCES.of_model(model).to_numpy()
    return SimpleNamespace(
        model=model,
        moments=COMPARED.of_model(model).to_frame(),
        propagation=PROPAGATION.of_model(model).to_frame("value"),
        responses=(np.asarray(figures.response_paths(model, None)), None),
        forecastable=pd.DataFrame({"model": np.ravel(forecastable.statistics(covariances))}),
    )


def estimated(model, data, bandwidth, bootstrap, is_drawn):
    fit = rbc.estimate(estimator(model, data, bandwidth), points=64, starts=4, progress=True)
    series = pd.DataFrame(with_ratios(data, fit.params["alpha"])).assign(dy=data["output"].diff())

    def shared(p):
        return {name: p[name] for name in SHARED}

    side = SimpleNamespace(fit=fit, series=series, model=model.with_values(shared(fit.params)))
    side.moments = fit.compare(COMPARED, data=series, model=model, bootstrap=bootstrap)
    side.propagation = fit.delta(lambda p: PROPAGATION(model, shared(p))).set_axis(PROPAGATION.names)
    if is_drawn:
        bands = fit.delta(lambda p: figures.response_paths(model, shared(p)))
        side.responses = [
            bands[c].to_numpy().reshape(figures.HORIZON, -1, 3) for c in ("value", "std. error")
        ]
        side.forecastable = fit.compare(
            forecastable.COVARIANCES, data=series, model=model, function=forecastable.statistics, bootstrap=0
        )
    return side


def p_values(tests):
    """The calibrated one leads; `p_value` is the paper's asymptotic one."""
    return [name for name in ("bootstrap_p_value", "p_value") if name in tests]


def tables(sides, has_data):
    made = []
    for name in DRAWN:
        one = pd.DataFrame({"paper": TABLE_1[name]}, ROWS).rename_axis("parameter")
        two = (
            sides[name].moments.loc[list(TESTED.names[1:])].assign(paper=TABLE_2[name]).rename_axis("moment")
        )
        if has_data:
            fit = sides[name].fit
            one["ours"], one["std. error"] = (
                pd.Series(fit.params | {"bandwidth": fit.bandwidth}),
                fit.std_errors,
            )
            two = two[["paper", "model", "model error", "data", "data error", *p_values(two)]]
            two.insert(3, "data (paper)", TABLE_2["data"])
        stem = name.replace(" ", "_")
        made.append(rbc.Table(f"table_1_{stem}", f"Table 1: parameters, {name}", one.dropna(how="all")))
        made.append(rbc.Table(f"table_2_{stem}", f"Table 2: HP-filtered moments, {name}", two))
    three = pd.concat({name: side.propagation for name, side in sides.items()}).iloc[:, :2]
    three.insert(0, "paper", np.transpose(list(TABLE_3.values())).ravel())
    if has_data:
        tests = pd.concat({name: side.moments.loc[["std(output)"]] for name, side in sides.items()})
        columns = ["data", "wald", *p_values(tests)]
        three[columns] = tests[columns]
    three = three.rename(columns={"value": "model"}).set_axis([": ".join(pair) for pair in three.index])
    return [*made[::2], *made[1::2], rbc.Table("table_3", "Table 3: propagation", three)]


def replicate(paths, sample, bandwidth=None, bootstrap=199):
    data, stand_ins = read(paths, sample) if paths else (None, "")
    models = {name: rbc.load_model(source) for name, source in MODELS.items()}
    sides = {
        name: at_printed_values(model)
        if data is None
        else estimated(model, data, bandwidth, bootstrap, name in DRAWN)
        for name, model in models.items()
    }

    def drawn(part):
        return {name: getattr(sides[name], part) for name in DRAWN}

    main, by_lag = sides["factor hoarding"], figures.by_lag(drawn("moments"))
    charts = [
        *by_lag[:2],
        *figures.responses(drawn("responses")),
        *by_lag[2:],
        figures.spectra(drawn("model"), None if data is None else main.series),
        *figures.forecastable_components(drawn("forecastable")),
    ]
    summary, notes = "The models at the printed estimates; give data files to estimate them.", []
    if data is not None:
        summary = f"Estimated on {data.index[0]}:{data.index[-1]}"
        series = recovered(main.model, pd.Series(main.fit.params), {n: c.to_numpy() for n, c in data.items()})
        charts.insert(
            0, figures.utilisation(data, series, main.fit.params, main.model.parameters["beta"].value)
        )
        notes = [
            stand_ins,
            "g0 depends on the units of technology, so it is not comparable with the paper's.",
        ]
        if bootstrap:
            failed = max(side.moments["failed"].max() for side in sides.values())
            notes.append(
                f"bootstrap_p_value is calibrated on {bootstrap} samples from each fitted model; p_value "
                "is asymptotic." + f" Up to {failed} samples failed, and count as extreme." * bool(failed)
            )
        notes += [f"{name}: {note}" for name, side in sides.items() for note in side.fit.notes]
    title = "Burnside and Eichenbaum: factor hoarding and the propagation of shocks"
    return rbc.Report(
        title,
        summary=[summary],
        tables=tables(sides, data is not None),
        charts=charts,
        notes=[*filter(None, notes)],
    )


def monte_carlo(count, length, bandwidth, seed):
    recovery, sizes, failed = experiment(count, length, bandwidth, seed)
    note = "The J test is of the Euler equation with lagged growth of consumption and output as instruments."
    return rbc.Report(
        "Burnside and Eichenbaum's estimator on simulated samples",
        summary=[
            f"{count} samples of {length} quarters at Table 1's values; {failed} failed, and are left out."
        ],
        tables=[
            rbc.Table("recovery", "Estimates, and the coverage of 95% intervals", recovery, digits=3),
            rbc.Table("sizes", "How often a 5% test rejects", sizes, note, digits=3),
        ],
    )


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", metavar="FILE")
    parser.add_argument("--data", action="append", default=[], help="the same as FILE")
    parser.add_argument("--sample", default="1955Q3:1984Q1", help="default: the paper's, 1955Q3:1984Q1")
    parser.add_argument("--bandwidth", type=float, help="default: Andrews'")
    parser.add_argument(
        "--monte-carlo", type=int, metavar="N", help="estimate on N simulated samples instead"
    )
    parser.add_argument("--length", type=int, default=115, help="of each; default: 115")
    parser.add_argument("--bootstrap", type=int, default=199, help="samples that calibrate the Wald tests")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", metavar="DIR", default="results/burnside_eichenbaum")
    options = parser.parse_args(argv)
    if options.monte_carlo is not None and (
        options.monte_carlo < 2 or options.length < 40 or options.seed < 0
    ):
        parser.error("give at least 2 samples, a length of at least 40, and a seed that is not negative")

    def make_report():
        if options.monte_carlo:
            return monte_carlo(options.monte_carlo, options.length, options.bandwidth, options.seed)
        return replicate(
            [*options.files, *options.data], options.sample, options.bandwidth, options.bootstrap
        )

    publish(make_report, options.out)


if __name__ == "__main__":
    main()
