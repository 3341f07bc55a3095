"""The tests that a sampler's output must pass. Each gives what failed, with a remedy."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from rbcjax.bayes.bridge import Evidence
from rbcjax.bayes.mixture import Mixture
from rbcjax.bayes.nuts import CURVATURE
from rbcjax.runtime.errors import listing
from rbcjax.runtime.notes import Note

LARGEST_R_HAT, LEAST_ESS = 1.01, 400
# Shares of transitions that may diverge for curvature, and stop at the deepest tree.
TOLERATED_DIVERGENCES, TOLERATED_SATURATION = 0.005, 0.05
# In log points: beyond this, an error could decide a comparison of models.
LARGEST_EVIDENCE_ERROR = 0.5


def mixing_problems(summary: pd.DataFrame, remedy: str) -> list[Note]:
    unmixed = summary.index[~(summary["r_hat"] < LARGEST_R_HAT)]
    scarce = summary.index[~(summary["ess"] >= LEAST_ESS)]
    return [
        Note("not-mixed", f"{fault} for {listing(names, 6)}.", remedy)
        for fault, names in (
            (f"R-hat is {LARGEST_R_HAT} or more", unmixed),
            (f"The effective sample is under {LEAST_ESS}", scarce),
        )
        if len(names)
    ]


def tail_notes(summary: pd.DataFrame, remedy: str) -> list[Note]:
    rough = summary.index[(summary["ess"] >= LEAST_ESS) & (summary["ess_tail"] < LEAST_ESS)]
    message = f"The quantiles of {listing(rough, 6)} rest on under {LEAST_ESS} effective draws."
    return [Note("rough-quantiles", message, remedy)] if len(rough) else []


def diverges_too_often(causes: Mapping[str, float], transitions: int) -> bool:
    return causes.get(CURVATURE, 0) > TOLERATED_DIVERGENCES * transitions


def divergence_findings(causes: Mapping[str, float], transitions: int) -> tuple[list[Note], list[Note]]:
    """Problems and notes, from the number of divergences with each cause."""
    if not causes:
        return [], []
    total = sum(causes.values())
    shown = listing(f"{cause} ({count / total:.0%})" for cause, count in causes.items())
    message = f"{total:,.0f} of {transitions:,} trajectories diverged; the causes: {shown}."
    if diverges_too_often(causes, transitions):
        return [Note("divergences", message, "Raise --target-accept, or use --sampler smc.")], []
    if set(causes) != {CURVATURE}:
        message += " Where the model fails a step is rejected, which causes no bias."
    return [], [Note("divergences", message)]


def saturation_problems(n_steps: np.ndarray, depth: int) -> list[Note]:
    if np.mean(n_steps >= 2**depth - 1) <= TOLERATED_SATURATION:
        return []
    return [
        Note(
            "tree-depth",
            "Many trajectories hit their greatest length.",
            "Tighten the priors, or use --sampler smc.",
        )
    ]


def missed_mode_problems(points: np.ndarray, modes: Mixture) -> list[Note]:
    """Chains that agree with each other may all have missed the same mode."""
    nearest = modes.by_component(points.reshape(-1, points.shape[-1])).argmax(axis=0)
    visits = np.bincount(nearest, minlength=len(modes.means)) / len(nearest)
    if np.any((np.exp(modes.log_weights) > 0.1) & (visits < 0.01)):
        return [
            Note("missed-mode", "The chains missed a mode that holds much of the mass.", "Use --sampler smc.")
        ]
    return []


def disagreement_problems(
    nuts: Mapping[str, np.ndarray], smc: Mapping[str, np.ndarray], bridge: Evidence | None, tempered: Evidence
) -> list[Note]:
    """The two samplers weigh the modes by different means, and so check each other."""
    apart = [name for name in nuts if abs(nuts[name].mean() - smc[name].mean()) > 0.3 * smc[name].std()]
    if bridge is not None:
        allowed = max(LARGEST_EVIDENCE_ERROR, 4 * math.hypot(bridge.error, tempered.error))
        if abs(bridge.value - tempered.value) > allowed:
            apart.append(f"the log marginal likelihood ({bridge.value:.1f} and {tempered.value:.1f})")
    cause = f"NUTS and SMC disagree on {listing(apart)}."
    return [Note("samplers-disagree", cause, "Use more --draws and --particles.")] if apart else []
