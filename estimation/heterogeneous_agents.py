"""Do heterogeneous households matter on US data? HANK against its representative agent, and time to build.

python estimation/heterogeneous_agents.py [hank] [time-to-build] [--bootstrap N] [--points N] [--out DIR]

Every estimate is that of `--robust`, on the embedded US data. The two models of a pair share the outliers and
the changes in volatility that are found with the representative agent.
"""

import argparse
import warnings
from dataclasses import replace

import pandas as pd
from publishing import publish
from time_to_build_households import with_households

import rbcjax as rbc

SERIES = {"dy": "dlog(realgdp / pop)", "inflation": "dlog(cpi)", "rate": "tbilrate / 400"}
POLICY_AND_PRICES = ["kappa", "phi_pi"]


def estimates_table(name, title, fits):
    columns = {
        fit.objective.model.name: {**fit.estimates.to_dict(), "log likelihood": fit.loglik} for fit in fits
    }
    return rbc.Table(name, title, pd.DataFrame(columns).rename_axis("parameter"), digits=4)


def hank_against_rank(points, bootstrap):
    """The models do not nest, so each is tested against the other."""
    rank, hank = rbc.load_model("rank"), rbc.load_model(f"hank:{points}")
    data, free = rbc.load_data(observe=SERIES).dropna(), [*rank.free, *POLICY_AND_PRICES]
    twin = rbc.estimate(rbc.Whittle(rank, data), free=free, robust=True, progress=True)
    start = twin.estimates.to_dict()
    fit = rbc.estimate(twin.objective.for_model(hank), params=start, free=free, progress=True)
    report = rbc.Report(
        "", tables=[estimates_table("hank", "HANK and its representative agent", [fit, twin])]
    )
    for name, null, rival in (("hank", fit, rank), ("rank", twin, hank)):
        test = rbc.lr_test(null, rival, free=free, bootstrap=bootstrap, progress=True)
        part = rbc.Report.of(test)
        table = part.table("lr_bands")
        report.findings.append(test.verdict)
        report.tables.append(replace(table, name=f"{name}_by_band", title=f"{name}: {table.title}"))
        report.charts += [replace(chart, name=f"{name}_{chart.name}") for chart in part.charts[:2]]
    report.notes += fit.notes
    return report


def time_to_build(points, bootstrap):
    data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
    twin = rbc.estimate(rbc.Whittle(rbc.load_model("time-to-build"), data), robust=True, progress=True)
    objective = twin.objective.for_model(with_households(points))
    fit = rbc.estimate(objective, params=twin.estimates.to_dict(), progress=True)
    sets = rbc.confidence_sets(twin, bootstrap=199 if bootstrap is None else bootstrap, progress=True)
    yardstick = replace(
        rbc.Report.of(twin).table("estimates"), name="twin", title="The representative agent's"
    )
    table = estimates_table("weights", "The weights with and without households", [fit, twin])
    return rbc.Report("", tables=[table, yardstick], notes=[*fit.notes, *sets.notes])


STUDIES = {"hank": hank_against_rank, "time-to-build": time_to_build}


def study(names, points, bootstrap):
    report = rbc.Report("Heterogeneous households on US data")
    for name in names:
        report.include(STUDIES[name](points, bootstrap))
    return report


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"of: {', '.join(STUDIES)}")
    parser.add_argument("--bootstrap", type=int, metavar="N", help="default: until each verdict is clear")
    parser.add_argument("--points", type=int, default=200, metavar="N", help="of the asset grid")
    parser.add_argument("--out", metavar="DIR", default="results/heterogeneous_agents")
    options = parser.parse_args(argv)
    if set(options.studies) - set(STUDIES):
        parser.error(f"the studies are: {', '.join(STUDIES)}")
    with warnings.catch_warnings():
        # They concern the ordinary estimates, which only start the robust ones.
        warnings.simplefilter("ignore", rbc.RbcjaxWarning)
        publish(lambda: study(options.studies or STUDIES, options.points, options.bootstrap), options.out)


if __name__ == "__main__":
    main()
