"""What the commands of one run share."""

from dataclasses import dataclass, field, replace

from rbcjax.dynare.build import model_at
from rbcjax.dynare.commands import CommandFile
from rbcjax.dynare.estimation import StatedEstimation, stated_estimation
from rbcjax.dynare.state import SHOCK, State
from rbcjax.objectives.smoothing import Smoothed
from rbcjax.runtime.errors import RbcjaxError, listing
from rbcjax.runtime.notes import Note
from rbcjax.runtime.source import Place
from rbcjax.solvers.perturbation.model import Model
from rbcjax.workflows.options import RunOptions

ParameterSets = dict[str, dict[str, float]]


class PartlyDone(Exception):
    """A command failed after it had these results, which must not be lost."""

    def __init__(self, results: list[object], error: RbcjaxError) -> None:
        self.results, self.error = results, error


@dataclass
class Context:
    options: RunOptions
    file: CommandFile
    # The last smoother's or estimation's, for smoother2histval; and where that has put the next forecast.
    smoothed: Smoothed | None = None
    origin: Smoothed | None = None
    # The last estimation's values, by Dynare's name for them, such as posterior_mode.
    parameter_sets: ParameterSets = field(default_factory=dict)
    # Those of the command at hand.
    notes: list[Note] = field(default_factory=list)
    _models: dict[str, Model] = field(default_factory=dict)

    def calibrated(self, state: State, with_errors: bool = False) -> Model:
        """The model at the values in force. Commands that find the same values share their compiled code."""
        state = replace(state, estimated={}, skipped={})
        if not with_errors:
            for name in ("sizes", "covariances", "correlations"):
                entries = getattr(state, name).items()
                setattr(
                    state,
                    name,
                    {k: v for k, v in entries if state.symbols[k if name == "sizes" else k[0]].kind == SHOCK},
                )
        settings = state.options.keys() & {"loglinear", "logdata", "nocheck", "diffuse_filter"}
        key = repr([state.values, state.sizes, state.covariances, sorted(settings)])
        built = model_at(state, warns=False)
        self.notes += [note for note in self.stated(built).notes if note.code != "first-order"]
        if with_errors:
            return built
        return self._models.setdefault(key, built)

    def values_of(self, wanted: str, own_sets: ParameterSets, model: Model, place: Place) -> dict[str, float]:
        """Those of a parameter_set: one of the command's own, or of the last estimation's."""
        if wanted not in (sets := own_sets | self.parameter_sets):
            raise place.error(f"There is no parameter_set {wanted} here.", f"Choose from: {listing(sets)}.")
        return {name: value for name, value in sets[wanted].items() if name in model.parameters}

    def stated(self, model: Model) -> StatedEstimation:
        found = stated_estimation(model)
        assert found is not None
        return found
