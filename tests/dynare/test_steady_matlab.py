"""A steady state from MATLAB code follows the parameters, and has the derivatives of its closed form."""

import jax
import numpy as np
import pytest

import rbcjax as rbc

MODEL = """var k c z; varexo e; parameters alpha beta delta;
alpha = 0.33; beta = 0.99; delta = 0.025;
model;
1/c = beta/c(+1)*(alpha*exp(z(+1))*k^(alpha-1) + 1 - delta);
c + k = exp(z)*k(-1)^alpha + (1-delta)*k(-1);
z = 0.9*z(-1) + e;
end;
shocks; var e; stderr 0.01; end; varobs c;
"""
CLOSED = "k = ((1/beta - 1 + delta)/alpha)^(1/(alpha-1));"
BLOCK = "steady_state_model; {} c = k^alpha - delta*k; z = 0; end;"
FILE = """function [ys, params, check] = m_steadystate(ys, exo, M_, options_)
check = 0; params = M_.params;
for j = 1:M_.param_nbr
  eval([M_.param_names{j} ' = M_.params(' int2str(j) ');']);
end
if beta >= 1, check = 1; return; end
SOLVE
ys = [k; k^alpha - delta*k; 0];
"""
EULER = "@(k) beta*(alpha*k^(alpha-1) + 1 - delta) - 1"
HELPER = f"function k = capital(alpha, beta, delta)\nk = fsolve({EULER}, 20);"


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    path = tmp_path_factory.mktemp("closed") / "m.mod"
    path.write_text(MODEL + BLOCK.format(CLOSED))
    model = rbc.load_model(path)
    data = rbc.solve(model).simulate(30)[["c"]]
    return data, jax.value_and_grad(rbc.Kalman(model, data))({"alpha": 0.331, "beta": 0.9901})


@pytest.mark.parametrize(
    "files",
    [
        {"m_steadystate.m": FILE.replace("SOLVE", f"[k, ~, flag] = fsolve({EULER}, 20); check = flag < 1;")},
        {"m_steadystate.m": FILE.replace("SOLVE", f"k = fzero({EULER}, [1 100]);")},
        {"capital.m": HELPER, "m.mod": MODEL + BLOCK.format("k = capital(alpha, beta, delta);")},
    ],
    ids=["fsolve", "fzero", "helper"],
)
def test_the_likelihood_and_its_gradient_are_the_closed_forms(files, closed, tmp_path):
    for name, text in ({"m.mod": MODEL} | files).items():
        (tmp_path / name).write_text(text)
    (data, (right, slopes)), model = closed, rbc.load_model(tmp_path / "m.mod")
    value, gradient = jax.value_and_grad(rbc.Kalman(model, data))({"alpha": 0.331, "beta": 0.9901})
    assert float(value) == pytest.approx(float(right), rel=1e-9)
    assert np.array([*gradient.values()]) == pytest.approx(np.array([*slopes.values()]), rel=1e-7)
    if "m_steadystate.m" in files:
        assert model.state_space({"beta": 1.001})[1] == rbc.Status.NO_STEADY_STATE
