"""A file's parameters, and the sizes of its shocks, as a model declares them."""

import math
from dataclasses import dataclass, field, replace

from rbcjax.dynare.state import PARAMETER, SHOCK, Estimated, Size, State, Value, known
from rbcjax.parameters.declarations import Parameter


@dataclass
class Calibration:
    """Sizes are nodes of the graph, in terms of `parameters`."""

    parameters: dict[str, Parameter] = field(default_factory=dict)
    shock_sizes: dict[str, int] = field(default_factory=dict)
    correlations: dict[tuple[str, ...], int] = field(default_factory=dict)
    free: list[str] = field(default_factory=list)
    # Where estimation starts, if the model's own values are not these.
    starts: dict[str, float] = field(default_factory=dict)


def _estimated(
    state: State, entry: Estimated, calibrated: Value, domain: Parameter
) -> tuple[Parameter, float]:
    """The parameter, and its starting value."""
    low, high = entry.prior.support if entry.prior else (-math.inf, math.inf)
    bounds = max(entry.lower, low, domain.lower), min(entry.upper, high, domain.upper)
    start = entry.start
    if start is None:
        is_calibrated = state.use_calibration and isinstance(calibrated, float)
        start = entry.prior.centre if entry.prior and not is_calibrated else known(calibrated)
    if not (bounds[0] < bounds[1] and domain.lower <= start <= domain.upper and math.isfinite(start)):
        cause = f"The start {start:g} and the bounds {bounds[0]:g} to {bounds[1]:g} are not valid."
        raise entry.place.error(cause, "Give a lower bound, then a higher one, and a value between them.")
    value = calibrated if state.command == "stoch_simul" and isinstance(calibrated, float) else start
    scale = entry.prior.deviation if entry.prior and math.isinf(low) and math.isinf(entry.lower) else None
    return replace(domain, value=value, bounds=bounds, prior=entry.prior, scale=scale), start


class _Builder:
    def __init__(self, state: State, computed: set[str]) -> None:
        self.state, self.result = state, Calibration()
        self._unsteady = computed | {key[0] for key in state.estimated if len(key) == 1}

    def declare(self, name: str, key: tuple[str, ...], calibrated: Value, domain: Parameter) -> int:
        result, entry = self.result, self.state.estimated.get(key)
        if entry is None:
            result.parameters[name] = replace(domain, value=known(calibrated))
        else:
            result.parameters[name], start = _estimated(self.state, entry, calibrated, domain)
            result.free.append(name)
            if start != result.parameters[name].value:
                result.starts[name] = start
        return self.state.graph.symbol(name)

    def follows(self, size: Size) -> bool:
        """Dynare fixes a size where the block stands. Letting it follow --set changes no file's answer."""
        return bool(size.seen) and all(
            name in self.result.parameters
            and name not in self._unsteady
            and self.state.current(name) == value
            for name, value in size.seen.items()
        )

    def value(self, size: Size | None) -> float:
        value = known(self.state.evaluate(size.formula, size.seen)) if size else 0.0
        if size and not math.isfinite(value):
            raise size.place.error("This is not a finite number.", "A variance cannot be negative.")
        return value

    def sized(self, key: tuple[str, ...], size: Size | None, value: float, domain: Parameter) -> int:
        if size and key not in self.state.estimated and self.follows(size):
            return size.formula
        name = "_".join(key)
        while name in self.state.symbols or name in self.result.parameters:
            name += "_"
        if size and not domain.lower <= value <= domain.upper:
            raise size.place.error(f"The correlation is {value:g}.", "Give one from -1 to 1.")
        return self.declare(name, key, value, domain)


def calibration(state: State, needed: set[str], computed: set[str]) -> Calibration:
    """`computed` parameters are set by steady_state_model; `needed` ones must have a value."""
    builder, graph = _Builder(state, computed), state.graph
    result = builder.result
    for name in state.of_kind(PARAMETER):
        value, entry = state.current(name), state.estimated.get((name,))
        if name in computed and name not in needed:
            if entry:
                cause = f"'{name}' is estimated, but steady_state_model sets it."
                raise entry.place.error(cause, "Remove it from one of the two.")
        elif name in needed or entry or isinstance(value, float):
            builder.declare(name, (name,), value, Parameter(0, description=state.symbols[name].long_name))

    sized = [key[0] for key in state.sizes if len(key) == 1]
    sized += [key[1] for key in state.estimated if key[0] == "stderr" and len(key) == 2]
    for name in dict.fromkeys([*state.of_kind(SHOCK), *sized]):
        size = state.sizes.get((name,))
        domain = Parameter(0, 0, description=f"standard deviation of {name}")
        result.shock_sizes[name] = builder.sized(("stderr", name), size, abs(builder.value(size)), domain)

    pairs = [key for key in state.sizes if len(key) == 2] + [
        key[1:] for key in state.estimated if len(key) == 3
    ]
    for pair in dict.fromkeys(pairs):
        size, key = state.sizes.get(pair), ("corr", *pair)
        value = builder.value(size)
        if size and size.is_covariance and key not in state.estimated:
            # As in Dynare, the covariance stays as given when the variances are estimated.
            covariance = size.formula if builder.follows(size) else graph.number(value)
            product = graph.apply("*", *(result.shock_sizes[name] for name in pair))
            result.correlations[pair] = graph.apply("/", covariance, product)
            continue
        if size and size.is_covariance and value:
            value /= math.prod(abs(builder.value(state.sizes.get((name,)))) for name in pair) or math.nan
        result.correlations[pair] = builder.sized(key, size, value, Parameter(0, -1, 1))
    return result
