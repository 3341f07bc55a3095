"""Compares the results that Dynare leaves with ours, field by field.

Which fields are random is measured and not listed: Dynare runs a second time with other draws, and a field
that moves is compared by its shape alone.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from dynare_errors import FROM_HESSIAN, known_error

SAME = "same"
RANDOM = "random (shape only)"
DIFFERS = "differs"
MISSING = "missing here"
EXTRA = "extra here"
DYNARES_ERROR = "differs by a known error of Dynare's"
VERDICTS = (SAME, RANDOM, DYNARES_ERROR, DIFFERS, MISSING, EXTRA)

RESULTS = re.compile(r"oo_\b|M_\.(params|Sigma_e)$")
NOT_RESULTS = {
    r"oo_\.gui": "which commands ran, for Dynare's graphical interface",
    r"oo_\.(time|dynare_version)": "they describe the run and not the model",
    r"oo_\.initval_series": "a dseries object, which only initval_file fills",
    r"oo_\.dr\.(Gy|gx|fuu)": "pieces of the solution that one step of the solver hands to the next",
    r"oo_\.dr\.(edim|sdim)": "the solver's counts of the roots in dr.eigval",
    r"oo_\.dr\.(kstate|transition_auxiliary_variables)": "indices from before lags had auxiliary variables",
    r"oo_\.dr\.(restrict_var_list|restrict_columns)": "indices of the state of Dynare's Kalman filter",
    r"oo_\.deterministic_simulation\.(iterations|error|periods|block)": "the progress of Dynare's own solver",
    r"oo_\.pfwee": "the file of news, as Dynare's set-up hands it to its solver",
    r"oo_\.Smoother\.occbin": "a switch of OccBin's smoother",
}
BOOKKEEPING = re.compile(rf"({'|'.join(NOT_RESULTS)})\b")

MOMENTS = re.compile(r"oo_\.(var|autocorr|gamma_y|variance_decomposition\w*|contemporaneous_correlation)\b")
FROM_DATA = re.compile(r"oo_\.(Smoothed|Updated|Filtered|shock_decomposition)")
# The fields below these are named after variables, shocks or parameters.
FAMILIES = re.compile(
    r"(oo_\.(irfs|\w+Variables|SmoothedShocks|Smoother\.(Constant|Trend)|forecast\.\w+|\w+_mode\.\w+))\..*"
)

TOLERANCES = {
    "exact": 1e-6,
    # Dynare stops its search at a residual of 6e-6.
    "searched steady state": 2e-4,
    # Dynare stops at a residual of 1e-5 in each period of a path.
    "path": 2e-4,
    # Dynare stops when the objective gains less than 1e-7, and the objective is flat at its peak.
    "optimiser": 5e-3,
    # Dynare takes second differences of the objective.
    "Hessian": 5e-2,
    # Dynare sums the spectrum over 512 frequencies, which resolve the edges of a band poorly.
    "HP filter": 1e-4,
    "band-pass filter": 3e-2,
}
# Dynare's searched steady state is off by this much, and so is whatever is measured from it.
STEADY_STATE_ERROR = 2e-5
# Dynare's mode is off by this much also where it is near zero.
MODE_ERROR = 5e-5
# Draws that move a field by less than this are those of shocks that are as good as switched off.
SLIGHT_NOISE = 3e-8
# Dynare numbers these by its own count of the expressions in a file.
NUMBERED_AUXILIARY = re.compile(r"AUX_(?:ENDO_LEAD|EXO_LEAD|EXPECT_LAG_\d+)_\d+|AUX_EXPECT_LAG_\d+")


@dataclass(frozen=True)
class Reference:
    """What Dynare left."""

    fields: dict
    noise: dict
    """For a field that moved with the random draws: how far, or infinity if it is random through."""
    approximations: list
    """The keys of TOLERANCES that apply to this run."""
    circumstances: tuple = ()
    """Those in which Dynare is known to err, as `dynare_errors.circumstances_in` names them."""

    def tolerance(self, path):
        kinds = {"exact", *self.approximations}
        if not MOMENTS.match(path):
            kinds -= {"HP filter", "band-pass filter"}
        if FROM_HESSIAN.match(path):
            kinds.add("Hessian")
        return max(TOLERANCES[kind] for kind in kinds)


class Difference(NamedTuple):
    path: str
    verdict: str
    detail: str = ""

    @property
    def is_fault(self):
        return self.verdict in (DIFFERS, MISSING)

    def __str__(self):
        return f"{self.path} {self.verdict}" + f": {self.detail}" * bool(self.detail)


def is_result(path):
    return bool(RESULTS.match(path)) and not BOOKKEEPING.match(path)


def summary_of_roots(roots):
    """The number of stable roots, and sums of their powers and of the inverse powers of the others.

    Rounding scatters a repeated root at zero or at infinity widely, and leaves these sums as they are.
    """
    roots = roots[np.isfinite(roots)].astype(complex)
    is_stable = np.abs(roots) < 1 + 1e-6
    groups = roots[is_stable], 1 / roots[~is_stable]
    return np.array(
        [is_stable.sum(), *(np.sum(group**power).real for group in groups for power in range(1, 5))]
    )


def results_among(fields, is_wanted=is_result):
    """The wanted fields, with the eigenvalues summarised and auxiliary variables numbered in their order."""
    results, numbers = {}, {}
    for path, value in fields.items():
        if is_wanted(path):
            name = NUMBERED_AUXILIARY.sub(
                lambda match: f"AUX_{numbers.setdefault(match[0], len(numbers))}", path
            )
            results[name] = summary_of_roots(value) if path.endswith(".eigval") else value
    return results


def largest(values):
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def noise_between(first, second):
    """The `noise` of a Reference, from two runs of Dynare with different draws."""
    noise = {}
    for path, value in first.items():
        other = second.get(path, "")
        if isinstance(value, str):
            continue
        if np.shape(other) != value.shape or (np.isfinite(value) != np.isfinite(other)).any():
            noise[path] = np.inf
        elif gap := largest(value[np.isfinite(value)] - other[np.isfinite(value)]):
            is_slight = gap < min(TOLERANCES["exact"] * largest(value) + 1e-13, SLIGHT_NOISE)
            noise[path] = gap if is_slight else np.inf
    return noise


def approximations_in(fields, text):
    """The keys of TOLERANCES for a run of Dynare that left these fields, of a file with this text."""

    def is_set(path):
        return bool(np.any(fields.get(path, 0)))

    applies = {
        "searched steady state": not (is_set("options_.steadystate_flag") or is_set("options_.linear")),
        "optimiser": any(re.match(r"oo_\.(mle_mode|posterior_mode|mom|osr)\b", path) for path in fields),
        "path": is_set("oo_.deterministic_simulation.status") and "tolf=1e-10" not in text,
        "HP filter": "hp_filter" in text or is_set("options_.hp_filter"),
        "band-pass filter": "bandpass_filter" in text or is_set("options_.bandpass.indicator"),
    }
    return [kind for kind, does_apply in applies.items() if does_apply]


def difference_in(path, ours, reference):
    theirs, noise = reference.fields[path], reference.noise.get(path, 0)
    if isinstance(theirs, str) or isinstance(ours, str):
        if type(ours) is type(theirs) and ours == theirs:
            return Difference(path, SAME)
        return Difference(path, DIFFERS, f"{ours!r:.50} here, {theirs!r:.50} in Dynare")
    if ours.shape != theirs.shape:
        return Difference(path, DIFFERS, f"shape {ours.shape} here, {theirs.shape} in Dynare")
    if noise == np.inf:
        return Difference(path, RANDOM)
    tolerance = reference.tolerance(path)
    # An entry near zero is judged on the scale of its field, and a field of zeros on a fixed scale.
    floor = tolerance * (0.1 * largest(theirs) + 1e-4) + 100 * noise
    if "searched steady state" in reference.approximations and FROM_DATA.match(path):
        floor += STEADY_STATE_ERROR
    if "optimiser" in reference.approximations and "_mode." in path:
        floor += MODE_ERROR
    is_close = np.isclose(ours, theirs, rtol=tolerance, atol=floor, equal_nan=True)
    if is_close.all():
        return Difference(path, SAME)
    with np.errstate(invalid="ignore"):
        gaps = np.where(is_close, 0, np.abs(ours - theirs))
    worst = np.unravel_index(gaps.argmax(), gaps.shape)
    place = ",".join(str(index + 1) for index in worst)
    return Difference(path, DIFFERS, f"({place}) is {ours[worst]:.8g} here, {theirs[worst]:.8g} in Dynare")


def judged(path, ours, reference):
    difference = difference_in(path, ours[path], reference) if path in ours else Difference(path, MISSING)
    if difference.verdict == DIFFERS and (error := known_error(path, ours, reference)):
        return Difference(path, DYNARES_ERROR, error)
    return difference


def differences(ours, reference):
    """A verdict on every field that either side has. `ours` is as `results_among` gives it."""
    return [
        *(judged(path, ours, reference) for path in reference.fields),
        *(Difference(path, EXTRA) for path in ours if path not in reference.fields),
    ]


def family_of(path):
    """One name for the fields that differ only by a variable's name or by a number."""
    return re.sub(r"(?<=\{)\d+|(?<=value)\d+|(?<=sweep)\d+", "*", FAMILIES.sub(r"\1.*", path))


def print_by_field(differences_by_case):
    """The count of fields with each verdict, and then the cases in which each field is not Dynare's."""
    counts, cases = Counter(), defaultdict(dict)
    for case, found in differences_by_case.items():
        for difference in found:
            counts[difference.verdict] += 1
            if difference.verdict == DYNARES_ERROR:
                cases[difference.verdict, difference.detail].setdefault(case, difference)
            elif difference.verdict not in (SAME, RANDOM):
                cases[difference.verdict, family_of(difference.path)].setdefault(case, difference)
    print("\nFields")
    for verdict in VERDICTS:
        print(f"{counts[verdict]:7}  {verdict}")
    for (verdict, family), examples in sorted(cases.items(), key=lambda item: (item[0][0], -len(item[1]))):
        print(f"\n{family}: {verdict}, in {len(examples)}: {' '.join(map(str, list(examples)[:8]))}")
        if verdict == DIFFERS:
            for case, difference in list(examples.items())[:2]:
                print(f"    {case}: {difference.path}: {difference.detail}")
