"""Prior distributions in Dynare's convention: a shape, with its mean and standard deviation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rbcjax.runtime.errors import ModelError, require_known

if TYPE_CHECKING:
    from numpyro.distributions import Distribution

SHAPES = ("normal", "beta", "gamma", "inv_gamma", "inv_gamma2", "uniform", "weibull")


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """Of a function that rises through zero between two positive numbers, by halving their ratio."""
    while low < (middle := math.sqrt(low) * math.sqrt(high)) < high:
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return middle


class PowerDensity(NamedTuple):
    """A density of x, in terms of z = (x - shift) / width.

    log p = constant + power log z + power_of_rest log(1 - z) - rate z^exponent
    """

    constant: float
    shift: float = 0.0
    width: float = 1.0
    power: float = 0.0
    power_of_rest: float = 0.0
    rate: float = 0.0
    exponent: float = 1.0


@dataclass(frozen=True, init=False)
class Prior:
    """A prior distribution, given as in Dynare's estimated_params by its mean and standard deviation.

    Args:
        shape: 'normal', 'beta', 'gamma', 'inv_gamma', 'inv_gamma2', 'uniform' or 'weibull'. 'inv_gamma' is
            that of a standard deviation whose square is inverse gamma, and 'inv_gamma2' the ordinary one.
        mean: The mean.
        deviation: The standard deviation. For an inverse gamma it may be infinite.
        lower: Moves the lower end of the support, as Dynare's third parameter does.
        upper: Moves the upper end, as its fourth does.
        std: Another name for `deviation`.

    Examples:
        >>> print(f"{rbc.Prior('beta', mean=0.5, std=0.2).distribution().variance:.2f}")
        0.04
    """

    shape: str
    mean: float | None = None
    deviation: float | None = None
    lower: float | None = None
    upper: float | None = None

    def __init__(
        self,
        shape: str,
        mean: float | None = None,
        deviation: float | None = None,
        lower: float | None = None,
        upper: float | None = None,
        *,
        std: float | None = None,
    ) -> None:
        deviation = deviation if std is None else std
        vars(self).update(shape=shape, mean=mean, deviation=deviation, lower=lower, upper=upper)
        require_known([self.shape], SHAPES, "prior shape")
        if self.shape == "uniform" and self.lower is not None and self.upper is not None:
            is_valid = -math.inf < self.lower < self.upper < math.inf
        elif self.mean is None or self.deviation is None or not self.deviation > 0:
            is_valid = False
        else:
            low, high = self.support
            widest = (self.mean - low) * (high - self.mean) if self.shape == "beta" else math.inf
            may_be_infinite = self.shape.startswith("inv_gamma")
            is_valid = low < self.mean < high and (may_be_infinite or self.deviation < math.sqrt(widest))
        if not is_valid:
            raise ModelError(
                f"No {self.shape} prior has mean {self.mean} and standard deviation {self.deviation}.",
                "Give a mean inside the support and a positive standard deviation; for a beta on "
                "[0, 1], one under sqrt(mean (1 - mean)).",
            )

    @property
    def std(self) -> float | None:
        """The standard deviation."""
        return self.deviation

    @property
    def support(self) -> tuple[float, float]:
        low, high = {"normal": (-math.inf, math.inf), "beta": (0.0, 1.0)}.get(self.shape, (0.0, math.inf))
        if self.shape == "uniform" and (self.lower is None or self.upper is None):
            mean, reach = self.mean or 0.0, math.sqrt(3) * (self.deviation or 0.0)
            return mean - reach, mean + reach
        return low if self.lower is None else self.lower, high if self.upper is None else self.upper

    @property
    def poles(self) -> list[float]:
        """The ends of the support at which the density is infinite, as it is if the spread is very wide."""
        (low, high), deviation = self.support, self.deviation or 0.0
        if self.shape in ("gamma", "weibull"):
            return [low] * (deviation > (self.centre - low) * (1 + 1e-12))
        if self.shape != "beta":
            return []
        share = (self.centre - low) / (high - low)
        total = share * (1 - share) * ((high - low) / deviation) ** 2 - 1
        return [end for end, part in ((low, share), (high, 1 - share)) if part * total < 1 - 1e-12]

    @property
    def centre(self) -> float:
        return sum(self.support) / 2 if self.shape == "uniform" or self.mean is None else self.mean

    def _standard(self) -> tuple[str, tuple[float, float], float, float]:
        """A family with its two parameters, and the shift and the width that stretch it over the support."""
        low, high = self.support
        if self.shape in ("uniform", "normal"):
            return (
                self.shape,
                (low, high) if self.shape == "uniform" else (self.centre, self.deviation or 0.0),
                0,
                1,
            )
        width = high - low if self.shape == "beta" else 1.0
        mean, variance = (self.centre - low) / width, ((self.deviation or 0.0) / width) ** 2
        if self.shape == "beta":
            total = mean * (1 - mean) / variance - 1
            pair = mean * total, (1 - mean) * total
        elif self.shape == "gamma":
            pair = mean**2 / variance, mean / variance
        elif self.shape == "inv_gamma2":
            pair = 2 + mean**2 / variance, mean * (1 + mean**2 / variance)
        elif self.shape == "weibull":
            spread = math.log1p(variance / mean**2)
            power = _root(lambda x: math.lgamma(1 + 2 * x) - 2 * math.lgamma(1 + x) - spread, 1e-9, 1e3)
            pair = mean / math.gamma(1 + power), 1 / power
        else:
            pair = _of_the_square(mean, variance)
        return self.shape, pair, low, width

    @property
    def mode(self) -> float:
        """Where the density is highest; for a uniform prior, the middle of its support."""
        shape, (a, b), low, width = self._standard()
        if shape in ("uniform", "normal"):
            return self.centre
        if shape == "beta" and min(a, b) <= 1:
            return low + width * (0.5 if a == b else float(a > b))
        standard = {
            "beta": lambda: (a - 1) / (a + b - 2),
            "gamma": lambda: max(a - 1, 0) / b,
            "weibull": lambda: a * (max(b - 1, 0) / b) ** (1 / b),
            "inv_gamma": lambda: math.sqrt(b / (a + 0.5)),
            "inv_gamma2": lambda: b / (a + 1),
        }[shape]
        return float(low + width * standard())

    def quantile(self, probability: float) -> float:
        """The value under which the prior has this probability."""
        from scipy import special

        shape, (a, b), low, width = self._standard()
        standard = {
            "uniform": lambda: a + (b - a) * probability,
            "normal": lambda: a + b * special.ndtri(probability),
            "beta": lambda: special.betaincinv(a, b, probability),
            "gamma": lambda: special.gammaincinv(a, probability) / b,
            "weibull": lambda: a * (-special.log1p(-probability)) ** (1 / b),
            "inv_gamma": lambda: np.sqrt(b / special.gammainccinv(a, probability)),
            "inv_gamma2": lambda: b / special.gammainccinv(a, probability),
        }[shape]
        with np.errstate(divide="ignore"):
            return float(low + width * standard())

    def density(self) -> PowerDensity:
        """Its density, in the form that all the shapes have."""
        shape, (a, b), low, width = self._standard()
        if shape == "uniform":
            return PowerDensity(-math.log(b - a))
        if shape == "normal":
            return PowerDensity(-math.log(b * math.sqrt(2 * math.pi)), a, b, rate=0.5, exponent=2)
        if shape == "weibull":
            return PowerDensity(math.log(b / a), low, a, power=b - 1, rate=1, exponent=b)
        if shape == "beta":
            constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b) - math.log(width)
            return PowerDensity(constant, low, width, power=a - 1, power_of_rest=b - 1)
        # The others are gamma distributions of a power of the parameter.
        exponent = {"gamma": 1, "inv_gamma2": -1, "inv_gamma": -2}[shape]
        constant = a * math.log(b) - math.lgamma(a) + math.log(abs(exponent))
        return PowerDensity(constant, low, power=a * exponent - 1, rate=b, exponent=exponent)

    def distribution(self) -> "Distribution":
        """The NumPyro distribution."""
        from numpyro import distributions as dist
        from numpyro.distributions.transforms import AffineTransform, PowerTransform

        shape, pair, low, width = self._standard()
        base: Distribution = getattr(dist, "InverseGamma" if "inv" in shape else shape.capitalize())(*pair)
        if shape == "inv_gamma":
            base = dist.TransformedDistribution(base, PowerTransform(0.5))
        if (low, width) == (0, 1):
            return base
        return dist.TransformedDistribution(base, AffineTransform(low, width, domain=base.support))


def _of_the_square(mean: float, variance: float) -> tuple[float, float]:
    """Shape a and scale b of x²: E x = √b Γ(a - ½) / Γ(a), and E x² = b / (a - 1)."""
    if math.isinf(variance):
        return 1.0, mean**2 / math.pi
    second = variance + mean**2

    def gap(excess: float) -> float:
        return (
            math.log(excess * second) / 2
            + math.lgamma(excess + 0.5)
            - math.lgamma(excess + 1)
            - math.log(mean)
        )

    excess = _root(gap, 1e-300, 10 + mean**2 / variance)
    return 1 + excess, excess * second
