import jax
import numpy as np
import pandas as pd
import pytest
from household_models import small_economy
from policy_models import new_keynesian as with_a_rule
from policy_models import welfare, with_lower_bound
from small_models import new_keynesian

import rbcjax as rbc
from rbcjax.optimise.batches import chunk_of_values, chunk_with_gradients


class News(rbc.ProcessModel):
    def process(self, p):
        return rbc.MovingAverage([1.0, p.a], self.variables, self.shocks)


def objective_of(name, growth):
    rbc_model, sample = rbc.load_model("rbc"), rbc.solve(new_keynesian()).simulate(37)[["gap", "inflation"]]
    slump, targets = rbc.Scenario({"e_d": [-0.02]}), pd.DataFrame({"gap": [-0.03, -0.02]}, [1, 2])

    def planned(commitment):
        model = with_a_rule().with_optimal_policy(
            welfare, discount="beta", replacing="rule", commitment=commitment
        )
        return rbc.Whittle(model, sample[["inflation"]])

    builders = {
        "inversion": lambda: rbc.InversionFilter(with_lower_bound(), sample),
        "paths": lambda: rbc.PathMatching(with_lower_bound(), slump, targets),
        "loss": lambda: rbc.PolicyLoss(with_a_rule(), {"gap": 1}, bands={"business-cycle": 1}),
        "commitment": lambda: planned(True),
        "discretion": lambda: planned(False),
        "whittle": lambda: rbc.Whittle(rbc.load_model("time-to-build"), growth),
        "arma": lambda: rbc.Whittle(rbc.ARMA(4, 8), growth),
        "var": lambda: rbc.Whittle(rbc.VAR(2), sample),
        "fourier": lambda: rbc.Fourier(new_keynesian(), sample, band="4:32"),
        "kalman": lambda: rbc.Kalman(new_keynesian(), sample),
        "gaps": lambda: rbc.Kalman(new_keynesian(), sample.mask(sample > 2)),
        "scales": lambda: rbc.Kalman(new_keynesian(), sample, omit="9:20", shock_scale={"25:": None}),
        "moving-average": lambda: rbc.Whittle(
            News(variables="dy", shocks="e", parameters={"a": 0.5}), growth
        ),
        "moments": lambda: rbc.MomentMatching(rbc_model, growth),
        "simulated": lambda: rbc.MomentMatching(rbc_model, growth, samples=4),
        "third-order": lambda: rbc.MomentMatching(rbc_model, growth, order=3),
        "pruned-paths": lambda: rbc.MomentMatching(rbc_model, growth, samples=4, order=2),
        "diffuse": lambda: rbc.Kalman(
            rbc_model, growth.cumsum().set_axis(["output"], axis=1), initial_state="diffuse"
        ),
        "households": lambda: rbc.Kalman(
            small_economy(), growth[:30].set_axis(["output"], axis=1), demean=True
        ),
        "sequence-space": lambda: rbc.Whittle(new_keynesian().with_solver(rbc.SequenceSpace(40)), sample),
        "gmm": lambda: rbc.GMM(lambda p, data: data["dy"] - p.mean, growth, {"mean": 0.0}),
    }
    return builders[name]()


@pytest.mark.parametrize(
    "name",
    """whittle arma var fourier kalman gaps scales moving-average moments simulated third-order pruned-paths
    diffuse gmm inversion paths loss commitment discretion households sequence-space""".split(),
)
def test_every_batched_objective_and_gradient_exports_for_cuda(name, growth):
    objective = objective_of(name, growth)
    vectors, arrays = jax.tree.map(
        lambda a: np.stack([a] * 8), (objective.model.parameters.defaults, objective.arrays)
    )
    for function, data in ((chunk_of_values, objective.arrays), (chunk_with_gradients, arrays)):
        compiled = jax.jit(function.__wrapped__, static_argnums=0)
        exported = jax.export.export(compiled, platforms=["cuda"])(objective.kernel, vectors, data)
        assert exported.platforms == ("cuda",)
        assert "lapack" not in exported.mlir_module()
        assert "callback" not in exported.mlir_module()
