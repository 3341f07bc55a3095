"""Local identification and its strength, as one result."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbcjax.diagnostics.identification.curves import trade_off_curve
from rbcjax.diagnostics.identification.prior_draws import PriorDraws, rank_over_prior
from rbcjax.diagnostics.identification.problem import Problem
from rbcjax.diagnostics.identification.rank import Rank, nudged
from rbcjax.diagnostics.identification.strength import Strength, strength
from rbcjax.parameters.joint_prior import JointPrior, Priors
from rbcjax.parameters.region import Bounds
from rbcjax.parameters.space import Params
from rbcjax.runtime import defaults, limits
from rbcjax.runtime.errors import SolutionError, listing
from rbcjax.runtime.notes import Note
from rbcjax.runtime.presentation import Reportable
from rbcjax.runtime.status import Status
from rbcjax.statespace.bands import Band, BandLike
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.spectral_factors import is_singular, spectral_factor

MOST_CURVES = 6
# A singular value within this factor of the tolerance could have fallen on its other side.
_NEAR = 30


@dataclass(frozen=True, repr=False, eq=False)
class Identification(Reportable):
    """What `identify` returns. The frames on strength are empty for a stochastically singular model.

    Attributes:
        model: The model.
        params: Every parameter's value.
        observables: The series that are taken to be observed.
        band: Their frequencies that are used.
        uses_means: Whether their means are used too.
        length: The sample length that the standard errors are for.
        rank: That of Qu and Tkachenko's matrix. The parameters are identified if it is `n_parameters`.
        n_parameters: The number that are free. A simplex has one fewer than it has weights.
        unidentified_sets: The minimal sets of parameters that cannot be told apart.
        curves: For the first six sets of several parameters, values that all give the same spectrum.
        singular_values: Of the spectrum's Jacobian with unit columns, largest first.
        tolerance: Those at or under it count as zero.
        strength: By parameter: its `value`, and its expected `std. error`. That is the product of
            `sensitivity`, the error if all other parameters were known, and `collinearity`.
        information: Each parameter's Fisher information in one observation, by band.
        information_density: The same by frequency; its integral over the band is the information.
        information_matrix: The whole matrix, for one observation.
        prior_draws: The rank at draws from the prior, if any were asked for.
        notes: What a reader should know.

    Examples:
        >>> result = rbc.identify(rbc.load_model("rbc"), free="theta sigma")
        >>> result.information.columns.tolist()
        ['low', 'business-cycle', 'high']
    """

    model: Specification
    params: dict[str, float]
    observables: tuple[str, ...]
    band: Band
    uses_means: bool
    length: int
    rank: int
    n_parameters: int
    unidentified_sets: list[tuple[str, ...]]
    curves: dict[tuple[str, ...], pd.DataFrame]
    singular_values: np.ndarray
    tolerance: float
    strength: pd.DataFrame
    information: pd.DataFrame
    information_density: pd.DataFrame
    information_matrix: pd.DataFrame
    prior_draws: PriorDraws | None
    notes: list[Note]

    @property
    def is_identified(self) -> bool:
        """Locally: no point nearby has the same spectrum. `nearest_point` looks further away."""
        return self.rank == self.n_parameters

    @property
    def std_errors(self) -> pd.Series:
        """The Cramér-Rao bounds, which are infinite for parameters that are not identified."""
        return self.strength["std. error"]


def _rank_notes(rank: Rank, curves: dict[tuple[str, ...], pd.DataFrame]) -> list[Note]:
    notes, ratios = [], rank.singular_values / rank.tolerance
    if np.any((ratios > 1 / _NEAR) & (ratios < _NEAR)):
        cause = "A singular value is near the tolerance, so rounding could change the rank."
        notes.append(Note("rank-in-doubt", cause, "Either way, no sample could tell those parameters apart."))
    if not rank.minimal_sets[1]:
        cause = "There are too many unidentified sets to list. Those shown name every parameter at fault."
        notes.append(Note("not-identified", cause, "Fix some of them, and check again."))
    if isolated := [f"({listing(members)})" for members, curve in curves.items() if len(curve) == 1]:
        cause = f"No curve was found for {listing(isolated)}. The rank may fall at this point alone."
        notes.append(Note("rank-in-doubt", cause, "Check other values, as with --prior-draws."))
    return notes


def _no_strength(problem: Problem) -> tuple[Strength, Note]:
    names = pd.Index(problem.names, name="parameter")
    table = pd.DataFrame({"value": problem.vector[problem.positions]}, names)
    empty = pd.DataFrame(index=names)
    cause = (
        f"The model ties {listing(problem.observables, 8)} together exactly. The rank condition holds as it "
        "is, but there is no likelihood, and so there are no standard errors."
    )
    return (
        Strength(table.assign(**{"std. error": np.nan}), empty, empty.T, empty, []),
        Note("no-standard-errors", cause, "For those, give fewer --observables, or add --measurement-error."),
    )


def identify(
    model: Specification,
    params: Params | None = None,
    *,
    free: str | Iterable[str] | None = None,
    observables: str | Iterable[str] | None = None,
    band: BandLike | None = None,
    means: bool = False,
    length: int = defaults.EXPECTED_LENGTH,
    prior_draws: int = 0,
    priors: Priors | None = None,
    bounds: Bounds | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Identification:
    """Whether the spectrum tells the parameters apart, how well, and at which frequencies. It needs no data.

    They are locally identified if and only if Qu and Tkachenko's (2012) matrix has full rank:

        G_kl = ∫ tr(∂_k f ∂_l f) dω

    Args:
        model: It may have fewer shocks than series.
        params: The point to check, as the values that differ from the model's defaults.
        free: The parameters in question; by default the model's free ones, or else all.
        observables: The series that would be observed; by default the model's, or else all variables.
        band: Use only these frequencies: 'low', 'business-cycle', 'high', or periods (6, 32).
        means: Whether the series' means are used too.
        length: The sample length for the expected standard errors.
        prior_draws: Also check the rank at so many draws from the prior.
        priors: By name, in place of the model's.
        bounds: (lower, upper) by name, in place of the model's. They limit the curves and the draws.
        seed: Of the draws.
        progress: Whether to show progress on stderr.

    Returns:
        The rank, the sets of parameters that trade off, and each parameter's strength.

    Examples:
        >>> rbc.identify(rbc.load_model("rbc"), free="theta sigma").is_identified
        True
    """
    limits.EXPECTED_LENGTH.check(length)
    limits.PRIOR_DRAWS.check(prior_draws)
    limits.SEED.check(seed)
    problem = Problem.of(model, params, free, bounds, observables, band, means)
    model, vector = problem.model, problem.vector
    limits.SPECTRAL_DERIVATIVES.check_product(
        pairs_of_series=len(problem.observables) ** 2, parameters=len(problem.names)
    )
    prior = JointPrior(model, params, problem.names, bounds, priors) if prior_draws else None
    at, beside = problem.differentiated(np.stack([vector, nudged(problem, vector)]))
    if at is None:
        cause = (
            "The spectrum has no finite derivatives here, as when a variance or a base of a power is zero."
        )
        raise SolutionError(cause, "Move the parameters off that point with --set.", Status.INACCURATE)
    rank = Rank.of(problem, at, beside)
    sets = {tuple(problem.names[j] for j in own): own for own in rank.minimal_sets[0]}
    traced = [names for names in sets if len(names) > 1][:MOST_CURVES]
    curves = {names: trade_off_curve(problem, at, sets[names]) for names in traced}
    notes = [*model.notes, *_rank_notes(rank, curves), *model.origin.notes_on_changing(problem.names)]
    notes += model.accuracy_notes(vector, problem.observables)
    in_means = [n for n, row in zip(problem.names, at.tangents.mean, strict=True) if row.any() and not means]
    if helped := [name for name in in_means if any(name in own for own in sets)]:
        cause = f"The series' means change with {listing(helped)}, and are not used."
        notes.append(Note("means-unseen", cause, "If the data are not demeaned, add --means."))
    if is_singular(spectral_factor(at.system, np.linspace(*problem.band.frequencies, 9)[1:-1])):
        found, note = _no_strength(problem)
        notes.append(note)
    elif (found := strength(problem, at, rank, length)).unsettled:
        cause = (
            f"The spectrum all but vanishes somewhere, so the information on {listing(found.unsettled)} "
            "is unbounded or nearly so. No sample has that much, and no standard errors are given."
        )
        notes.append(Note("no-standard-errors", cause, "Move the parameters, or add --measurement-error."))
        found.table.iloc[:, 1:] = np.nan
    return Identification(
        model=model,
        params=model.parameters.named(vector),
        observables=problem.observables,
        band=problem.band,
        uses_means=means,
        length=length,
        rank=problem.region.dimension - rank.deficiency,
        n_parameters=problem.region.dimension,
        unidentified_sets=list(sets),
        curves=curves,
        singular_values=rank.singular_values,
        tolerance=rank.tolerance,
        strength=found.table,
        information=found.information,
        information_density=found.density,
        information_matrix=found.matrix,
        prior_draws=rank_over_prior(problem, prior, prior_draws, seed, progress) if prior else None,
        notes=notes,
    )
