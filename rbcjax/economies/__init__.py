"""The built-in models. This list imports none of them, so that a mistyped name is answered at once."""

from typing import NamedTuple


class BuiltIn(NamedTuple):
    # 'module:function' within this package.
    builder: str
    summary: str
    # How each observable is made from the embedded data.
    embedded: dict[str, str]
    # The meaning of the whole number that may follow the name, as in time-to-build:6.
    option: str = ""
    # The series whose moments are matched, where they are not those of the likelihood.
    for_moments: dict[str, str] | None = None


_OUTPUT_GROWTH = {"dy": "demean(dlog(realgdp))"}
# The embedded data have no hours, so the employment rate stands in for them.
_GROWTH_RATES = {
    "dy": "demean(dlog(realgdp/pop))",
    "dc": "demean(dlog(realcons/pop))",
    "di": "demean(dlog(realinv/pop))",
    "dh": "demean(dlog(100 - unemp))",
}
# The embedded rates are in percent a year.
_NOMINAL = {
    "dy": "demean(dlog(realgdp/pop))",
    "inflation": "demean(dlog(cpi))",
    "rate": "demean(tbilrate/400)",
}
_LOG_LEVELS = {
    "output": "log(realgdp/pop)",
    "consumption": "log(realcons/pop)",
    "investment": "log(realinv/pop)",
}

BUILT_INS = {
    "hansen": BuiltIn(
        "hansen:hansen",
        "Hansen's indivisible-labour model, as in Hartley, Hoover and Salyer",
        {"output": "detrend(log(realgdp/pop))"},
        for_moments=_LOG_LEVELS,
    ),
    "rbc": BuiltIn(
        "time_to_build:rbc",
        "Christiano and Vigfusson's real business cycle model, with random-walk technology",
        _OUTPUT_GROWTH,
        for_moments=_LOG_LEVELS,
    ),
    "time-to-build": BuiltIn(
        "time_to_build:time_to_build",
        "The same with capital built in 4 stages; time-to-build:6 has 6",
        _OUTPUT_GROWTH,
        option="stages",
        for_moments=_LOG_LEVELS,
    ),
    "time-to-build-multishock": BuiltIn(
        "time_to_build:time_to_build_multishock",
        "Time to build with four shocks, observed on output, consumption, investment and hours",
        _GROWTH_RATES,
        option="stages",
        for_moments=_LOG_LEVELS,
    ),
    "adjustment-costs": BuiltIn(
        "adjustment_costs:adjustment_costs",
        "The rival of time to build: rbc with a cost of changing investment",
        _OUTPUT_GROWTH,
        for_moments=_LOG_LEVELS,
    ),
    "adjustment-costs-multishock": BuiltIn(
        "adjustment_costs:adjustment_costs_multishock",
        "Adjustment costs with the shocks and series of time-to-build-multishock",
        _GROWTH_RATES,
        for_moments=_LOG_LEVELS,
    ),
    "indivisible-labor": BuiltIn(
        "factor_hoarding:indivisible_labor",
        "Burnside and Eichenbaum's benchmark, with shocks to technology and government",
        _OUTPUT_GROWTH,
        for_moments=_LOG_LEVELS,
    ),
    "labor-hoarding": BuiltIn(
        "factor_hoarding:labor_hoarding",
        "The same with employment chosen a quarter ahead, and effort that varies",
        _OUTPUT_GROWTH,
        for_moments=_LOG_LEVELS,
    ),
    "factor-hoarding": BuiltIn(
        "factor_hoarding:factor_hoarding",
        "The same with capital that wears out faster the harder it is used",
        _OUTPUT_GROWTH,
        for_moments=_LOG_LEVELS,
    ),
    "kydland-prescott": BuiltIn(
        "kydland_prescott:kydland_prescott",
        "Kydland and Prescott's economy, with 4 stages and a noisy indicator; kydland-prescott:1 has 1",
        _OUTPUT_GROWTH,
        option="stages",
        for_moments=_LOG_LEVELS,
    ),
    "home-production": BuiltIn(
        "home_production:home_production",
        "Greenwood and Hercowitz's annual Model 1, with household capital; lambda=-1 is Model 2",
        _OUTPUT_GROWTH,
        for_moments={name: _LOG_LEVELS[name] for name in ("output", "consumption")},
    ),
    "krusell-smith": BuiltIn(
        "krusell_smith:krusell_smith",
        "Krusell and Smith's economy with uninsured income risk; krusell-smith:1000 has 1,000 asset points",
        _OUTPUT_GROWTH,
        option="asset points",
        for_moments={name: _LOG_LEVELS[name] for name in ("output", "consumption")},
    ),
    "hank": BuiltIn(
        "hank:hank",
        "The one-asset HANK model, with shocks to monetary policy, spending and the markup",
        _NOMINAL,
        option="asset points",
    ),
    "rank": BuiltIn("hank:rank", "Its twin with a representative agent", _NOMINAL),
}
