"""The business-cycle moments of a model, beside those of the data."""

import numpy as np
import pandas as pd

from rbcjax.data.dates.calendar import periods_per_year
from rbcjax.diagnostics.watson import watson_fit
from rbcjax.moments.moments import Moments, Simulation, checked_simulation, compiled_values
from rbcjax.moments.population import needs_projection
from rbcjax.moments.statistics import Statistic
from rbcjax.outputs.second_moments import is_constant
from rbcjax.parameters.space import as_names
from rbcjax.runtime import limits
from rbcjax.runtime.errors import DataError, listing, require_known
from rbcjax.runtime.notes import Note
from rbcjax.solvers.model import Model
from rbcjax.solvers.perturbation.pruning import require_room_for_pruning
from rbcjax.solvers.solve import solve
from rbcjax.statespace.linear_system import LinearSystem
from rbcjax.statespace.pruned import require_no_explosion
from rbcjax.workflows.data import built_in_of, read_data
from rbcjax.workflows.options import MomentsOptions
from rbcjax.workflows.results import MomentsResult, MomentTables

_DEFAULT_LENGTH, _DEFAULT_SAMPLES = 200, 1000


def _every_moment(names: tuple[str, ...], lags: int, filter: str, per_year: int) -> Moments:
    statistics = [
        *(Statistic("std", x, x) for x in names),
        *(Statistic("autocorr", x, x, k) for x in names for k in range(lags + 1)),
        *(Statistic("corr", x, y) for x in names for y in names),
    ]
    return Moments(statistics, filter, per_year)


def _by_kind(values: np.ndarray, means: pd.Series, exists: np.ndarray | bool = True) -> MomentTables:
    names = tuple(means.index)
    count, index = len(names), pd.Index(names, name="variable")
    std = np.where(exists, values[:count], np.nan)
    std[is_constant(std, means.to_numpy())] = 0
    moves = np.where(std > 0, 1, np.nan)[:, None]
    return MomentTables(
        std=pd.Series(std, index),
        autocorr=pd.DataFrame(values[count : -(count**2)].reshape(count, -1) * moves, index),
        corr=pd.DataFrame(values[-(count**2) :].reshape(count, count) * moves * moves.T, index, names),
    )


def _chosen(
    moments: Moments, system: LinearSystem, data: pd.DataFrame | None, simulation: Simulation | None
) -> pd.DataFrame:
    require_known(moments.variables, system.variables, "variable")
    values = np.atleast_2d(moments._checked(system, simulation))
    frame = pd.DataFrame({"model": values.mean(axis=0)}, pd.Index(moments.names, name="moment"))
    if simulation is not None:
        frame["sampling sd"] = values.std(axis=0)
    observed = [
        s
        for s in moments.statistics
        if data is not None and s.kind != "response" and {s.first, s.second} <= {*data}
    ]
    if observed:
        frame["data"] = Moments(observed, str(moments.filter), moments.per_year).of_data(data)
    return frame


def unit_root_note(variables: list[str], order: int) -> Note:
    condition = ", if it enters linearly" if order > 1 else ""
    cause = f"These have a unit root, and so no moments: {listing(variables)}."
    return Note("unit-root", cause, f"--filter hp, band or growth removes one{condition}.")


def moments_job(options: MomentsOptions, model: Model) -> MomentsResult:
    filter, variables = (
        options.filter or "none",
        tuple(dict.fromkeys(as_names(options.variables or model.variables))),
    )
    require_known(variables, model.variables, "variable")
    if isinstance(model, Model) and model.solver.order > 1:
        require_room_for_pruning(model.equations, model.solver.order)
    solution = solve(model, options.params)
    has_data = options.names_data or built_in_of(options)
    sample = read_data(model, options, for_moments=filter != "none") if has_data else None
    data = sample.series if sample else None
    notes = [*model.notes, *solution.notes, *(sample.notes if sample else ())]
    per_year = solution.model.per_year if data is None else periods_per_year(data.index)
    if data is not None:
        require_known(data.columns, model.variables, "variable")
        if options.data is None and per_year != solution.model.per_year:
            data, per_year = None, solution.model.per_year
            cause = "The embedded data have another frequency than this model, and are left out."
            notes.append(Note("frequency-differs", cause, "Give data of your own with --data."))
    further = Moments(options.moments, filter, per_year) if options.moments else None
    simulation = None
    if options.samples or options.length:
        length = options.length or (_DEFAULT_LENGTH if data is None else len(data))
        simulation = checked_simulation(length, options.samples or _DEFAULT_SAMPLES, options.seed)

    system, settings = solution.state_space, (options.lags, filter, per_year)
    limits.REPORTED.check_product(variables=len(variables), moments_of_each=len(variables) + options.lags)
    moments = _every_moment(variables, *settings)
    moments._require_room(simulation)
    values, exists = map(np.asarray, compiled_values(moments, system, simulation, needs_projection(system)))
    shared = tuple(name for name in variables if data is not None and name in data.columns)
    if not exists.all():
        notes.insert(0, unit_root_note(np.array(variables)[~exists].tolist(), model.solver.order))
    if noisy := [v for v in variables if np.asarray(system.measurement_std)[system.variables.index(v)]]:
        cause = (
            f"The moments of {listing(noisy)} include measurement error, as the data's do. "
            "Dynare's stoch_simul leaves it out."
        )
        notes.append(Note("measurement-error", cause, "To leave it out, --set its standard deviation to 0."))
    if options.watson and not shared:
        raise DataError("--watson needs data for at least one of the variables.", "Give a file with --data.")
    mean = solution.mean[list(variables)]
    if simulation and model.solver.order > 1:
        require_no_explosion(system, exists)
        means = Moments([Statistic("mean", x, x) for x in variables])
        by_sample = np.asarray(compiled_values(means, system, simulation, needs_projection(system))[0])
        mean = mean.mask(mean.notna(), by_sample.mean(axis=0))
    of_data = None
    if data is not None and shared:
        in_data = _every_moment(shared, *settings).of_data(data)
        of_data = _by_kind(in_data.to_numpy(), data[list(shared)].mean())
    return MomentsResult(
        options=options,
        notes=[*notes, *model.origin.notes_on_changing(options.params)],
        model=model,
        filter=moments.filter,
        of_model=_by_kind(np.atleast_2d(values).mean(axis=0), mean, exists),
        of_data=of_data,
        data=data if shared or further else None,
        chosen=_chosen(further, system, data, simulation) if further else None,
        simulation=simulation,
        mean=mean,
        watson=watson_fit(model, sample, options.params, observables=shared, filter=filter)
        if options.watson and sample
        else None,
        sampling_sd=_by_kind(values.std(axis=0), mean, exists) if simulation else None,
    )
