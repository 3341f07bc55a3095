"""How a solution or an objective's evaluation ended."""

from enum import IntEnum


class Status(IntEnum):
    """How a solution or an evaluation ended. Compiled code carries it as an integer.

    `INDETERMINATE` and `NO_STABLE_SOLUTION` are the two ways in which the Blanchard-Kahn conditions fail.

    Examples:
        >>> _, code = rbc.load_model("hansen").state_space({"rho": 1.1})
        >>> rbc.Status(int(code)).label
        'no stable solution'
    """

    OK = 0
    NO_STEADY_STATE = 1
    INDETERMINATE = 2
    NO_STABLE_SOLUTION = 3
    INACCURATE = 4
    # Only objectives give these: the model may solve, and still have no likelihood.
    NONSTATIONARY = 5
    SINGULAR = 6
    OUT_OF_BOUNDS = 7
    # Only paths and households give these.
    NO_CONVERGENCE = 8
    CYCLING = 9
    SHORT_HORIZON = 10
    SHORT_GRID = 11

    @property
    def label(self) -> str:
        """The status in words, as in JSON output: 'no steady state'."""
        return self.name.lower().replace("_", " ")

    @property
    def advice(self) -> str:
        """What usually mends this failure."""
        return _ADVICE[self]


_ADVICE = {
    Status.OK: "Nothing to mend.",
    Status.NO_STEADY_STATE: (
        "Check those equations and the parameter values, or give a better steady state or guess."
    ),
    Status.INDETERMINATE: (
        "Check the parameter values (a policy rule may be too weak) and the timing: "
        "a variable that is decided in advance takes a lag, not a lead."
    ),
    Status.NO_STABLE_SOLUTION: (
        "Check the parameter values (a process may be explosive) and the timing: "
        "a variable that can jump takes a lead, not a lag."
    ),
    Status.INACCURATE: (
        "Rescale variables and equations of very different sizes, or linearise in logs, "
        "and check that every equation can be differentiated at the steady state."
    ),
    Status.NONSTATIONARY: (
        "Use a stationary transformation, such as a growth rate. "
        "The exact likelihood also takes levels, with --initial-state diffuse."
    ),
    Status.SINGULAR: (
        "Give the shocks positive standard deviations, add measurement error, "
        "observe fewer series, or leave out the frequencies at fault."
    ),
    Status.OUT_OF_BOUNDS: "Keep each parameter within its range, and weights summing to one.",
    Status.NO_CONVERGENCE: "Make the shocks smaller, or allow more iterations or more periods.",
    Status.CYCLING: "The guesses of when a constraint binds repeat themselves. Make the shocks smaller.",
    Status.SHORT_HORIZON: "A constraint binds for as far as the solver looks ahead. Raise its horizon.",
    Status.SHORT_GRID: "The households choose assets beyond the end of their grid. Extend it.",
}
