import pytest

import rbcjax as rbc
from rbcjax.objectives import protocols

LIKELIHOOD = "Simulating PartsByFrequency"
MOMENTS = "MomentCovariance SimulatedMoments"


def test_each_objective_meets_its_own_protocols_and_no_others(growth):
    model = rbc.load_model("rbc")
    offers = {
        rbc.Whittle(model, growth): f"{LIKELIHOOD} CorrelatedScores ApproximateScores",
        rbc.Fourier(model, growth): f"{LIKELIHOOD} CorrelatedScores",
        rbc.Kalman(model, growth): f"{LIKELIHOOD} Smoothing",
        rbc.MomentMatching(model, growth): f"{MOMENTS} Targets",
        rbc.MomentMatching(model, targets={"std(dy)": 0.01}, weighting="identity"): f"{MOMENTS} Targets",
        rbc.GMM(lambda p, data: data["dy"] - p.mean, growth, {"mean": 0.0}): MOMENTS,
    }
    every = {name for names in offers.values() for name in names.split()}
    for objective, names in offers.items():
        assert {name for name in every if isinstance(objective, getattr(protocols, name))} == set(
            names.split()
        )


def test_an_objective_that_lacks_a_member_is_refused(growth):
    whittle = rbc.Whittle(rbc.load_model("rbc"), growth)
    del whittle.notes
    with pytest.raises(rbc.RbcjaxError, match="has no notes"):
        rbc.estimate(whittle)
