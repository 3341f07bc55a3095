"""How a model's households are shown: their wealth, their propensities to consume, and their responses."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rbcjax.report.charts import Chart
from rbcjax.report.panels import Panel, Series
from rbcjax.report.report import Report
from rbcjax.report.tables import Table, plain
from rbcjax.runtime import defaults
from rbcjax.solvers.sequence.distribution import SolvedHouseholds

# A chart leaves out the richest households, who are this share of all.
_LEFT_OUT = 0.01
_MOST_SHOCKS = 9


def _steady_chart(name: str, suffix: str, households: SolvedHouseholds) -> Chart:
    below = households.distribution.sum(axis=1).cumsum()
    shown = max(int(np.searchsorted(below, 1 - _LEFT_OUT)), 2) + 1
    assets = below.index.to_numpy()[:shown]
    cumulative = Series("all incomes", assets, below.iloc[:shown], colour=3)
    panels = [Panel([cumulative], "Wealth distribution", "assets", "cumulative share")]
    if households.mpc is not None:
        order = np.argsort(households.mpc.columns)
        by_income = {
            "lowest income": order[0],
            "middle income": order[len(order) // 2],
            "highest income": order[-1],
        }
        curves = [Series(label, assets, households.mpc.iloc[:shown, j]) for label, j in by_income.items()]
        panels.append(
            Panel(
                curves,
                "Marginal propensity to consume",
                "assets",
                "share of extra cash spent at once",
                log_y=True,
            )
        )
    caption = f"The richest {_LEFT_OUT:.0%} lie beyond the axis."
    return Chart(f"wealth{suffix}", f"The {name} in the steady state", panels, caption)


def _response_chart(name: str, suffix: str, households: SolvedHouseholds, responses: pd.DataFrame) -> Chart:
    units = "share of its first level" if households.mpc is not None else "deviation"
    panels = []
    for shock in responses.columns.unique("shock")[:_MOST_SHOCKS]:
        curves = [
            Series(str(group), responses.index.to_numpy(), path) for group, path in responses[shock].items()
        ]
        panels.append(Panel(curves, shock, "period", units, zero_line=True))
    caption = (
        f"Shocks are one standard deviation. The {name} are grouped by their wealth when the shock comes."
    )
    return Chart(
        f"wealth_responses{suffix}",
        f"Responses of the {name}' {households.responding}, by wealth",
        panels,
        caption,
    )


def households_report(blocks: Mapping[str, SolvedHouseholds], horizon: int = defaults.HORIZON) -> Report:
    report = Report("")
    for name, households in blocks.items():
        responses = households.responses.iloc[:horizon]
        suffix = f"_{name}" if len(blocks) > 1 else ""
        statistics = households.wealth.copy()
        note = "Each policy is the group's mean, and assets are those that it chooses."
        if households.mpc is not None:
            statistics["mean MPC"] = np.sum(households.mpc.to_numpy() * households.distribution.to_numpy())
            note += " mpc is the marginal propensity to consume, within one period."
        flat = responses.set_axis([f"{shock}: {group}" for shock, group in responses.columns], axis=1)
        report.tables += [
            Table(
                f"wealth{suffix}",
                f"The {name}' wealth",
                statistics.to_frame("value").rename_axis("statistic"),
            ),
            Table(f"by_wealth{suffix}", f"The {name} by wealth", households.by_wealth, note),
            Table(
                f"wealth_distribution{suffix}",
                "Shares by assets and income",
                households.distribution,
                is_shown=False,
            ),
            Table(
                f"wealth_responses{suffix}",
                f"Responses of {households.responding} by wealth",
                flat,
                is_shown=False,
            ),
        ]
        report.charts += [
            _steady_chart(name, suffix, households),
            _response_chart(name, suffix, households, responses),
        ]
        values = {"wealth": statistics, "by_wealth": households.by_wealth.to_dict()}
        report.values.setdefault("households", {})[name] = plain(values)
    return report
