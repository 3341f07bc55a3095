"""The series that the estimator needs: from a user's files, or simulated."""

import jax
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import rbcjax as rbc

NEEDED = ["output", "consumption", "investment", "government", "capital", "hours", "other_hours"]
_PER_PERSON = "1e6 / (4 * CNP16OV)"
PUBLIC = {
    "consumption": "real_pc_cm / 4",
    "investment": "real_pc_xall / 4",
    "government": "real_pc_y / 4 * (A997RC + A542RC + A991RC) / A191RC",
    "capital": "real_pc_kall",
    "hours": f"HOANBS * {_PER_PERSON}",
    "other_hours": f"hours_total_economy * {_PER_PERSON}",
    "capacity": "CUM24M3",
}
STAND_INS = (
    "The paper's data are not available. Consumption, investment and capital are Gomme and Rupert's "
    "market consumption and their market plus home investment and capital, per person: they lack the "
    "services of durables and government capital. Government is their output times the BEA's share of "
    "government consumption in GDP. Output is the sum of the three uses. Hours in nonfarm business "
    "(HOANBS), scaled to the level of hours in the total economy, stand in for household hours, and the "
    "latter for establishment hours; both are BLS series per person of 16 and over. They share a survey, "
    "so their errors are not independent, and sigma_xi is understated. Capacity utilisation is the "
    "Federal Reserve's for manufacturing."
)


def read(paths, sample):
    """Logs, and a note on what stands in for what. Files with the NEEDED columns are used as they are."""
    tables = [rbc.load_data(path, sample=sample) for path in paths]
    table = pd.concat(tables, axis=1, join="inner")
    table = table.loc[:, ~table.columns.duplicated()]
    if set(NEEDED) <= set(table.columns):
        names = [name for name in [*NEEDED, "capacity"] if name in table.columns]
        return rbc.load_data(table, observe={name: f"log({name})" for name in names}), ""
    if not {"real_pc_cm", "HOANBS"} <= set(table.columns):
        raise rbc.DataError(
            "The files do not hold the series that the estimator needs.",
            f"Give gomme_rupert.csv and us_panel.csv, or a file of levels named {', '.join(NEEDED)}.",
        )
    uses = " + ".join(PUBLIC[name] for name in NEEDED[1:4])
    logs = rbc.load_data(
        table, observe={n: f"log({text})" for n, text in ({"output": uses} | PUBLIC).items()}
    )
    logs["hours"] += (logs["other_hours"] - logs["hours"]).mean()
    return logs, STAND_INS


def with_ratios(data, alpha):
    """Adds the model's other variables."""
    solow = data["output"] - (1 - alpha) * data["capital"] - alpha * data["hours"]
    productivity, share = data["output"] - data["hours"], data["consumption"] - data["output"]
    return {**data, "productivity": productivity, "consumption_share": share, "solow": solow}


def _true_hours(path, p):
    """Without the error of measurement. The benchmark's follow from its choice of hours."""
    if "employment" in path:
        return path["employment"][:-1] + np.log(p["f"])
    return np.log(p["alpha"] * p["T"] / p["theta"]) - path["consumption_share"][1:]


def simulate(model, length, count, seed=0, params=None):
    """Samples from one of the paper's models.

    Official capital is the true stock with a small transitory error, which the paper leaves open.
    Investment is what the capital stock's own law of motion needs, which the log-linear solution
    meets only to first order.
    """
    solution = rbc.solve(model, params)
    p, system = solution.params | solution.derived.to_dict(), solution.state_space
    start = system.stationary_part()[0].state_covariance()
    keys = jax.random.split(jax.random.key(seed), count)
    paths = [np.asarray(system.simulate(key, length + 1, start)) for key in keys]
    noise = np.random.default_rng(seed).normal(size=(2, count, length))
    official = lfilter([0.0005], [1, -0.9], noise[1])
    samples = []
    for path, error, mismeasured in zip(paths, p["sigma_xi"] * noise[0], official, strict=True):
        now = dict(zip(system.variables, path.T, strict=True))
        for name in NEEDED[:5]:
            now[name] = now[name] + p["gamma"] * np.arange(length + 1)
        data = {name: now[name][1:] for name in NEEDED[:6]} | {"capital": now["capital"][:-1] + mismeasured}
        worn = p["delta"] * np.exp(now["capital"][:-1])
        if "utilisation" in now:
            worn = (1 - p["alpha"]) * np.exp(data["output"]) / p["phi"]
        data["investment"] = np.log(np.diff(np.exp(now["capital"])) + worn)
        data["other_hours"] = _true_hours(now, p) + error
        samples.append(with_ratios(data, p["alpha"]) | {"dy": np.diff(now["output"])})
    return samples
