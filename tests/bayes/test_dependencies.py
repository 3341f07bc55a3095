"""The samplers agree with the libraries that they depend on."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from small_models import autoregression

import rbcjax as rbc
from rbcjax.bayes.posterior import load_arviz

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("likelihood", [rbc.Whittle, pytest.param(rbc.Kalman, marks=pytest.mark.slow)])
def test_the_saved_posterior_has_the_groups_that_arviz_compares_models_by(likelihood, ar_sample, tmp_path):
    objective = likelihood(autoregression(), ar_sample)
    priors = {"a": rbc.Prior("normal", 0.5, 0.2), "sigma": rbc.Prior("gamma", 3, 1)}
    posterior = rbc.sample(objective, priors=priors, sampler="smc", chains=2, particles=256)
    posterior.save(tmp_path)
    saved = load_arviz().from_netcdf(tmp_path / "posterior.nc")
    first = {name: draws[0, 0] for name, draws in posterior.draws.items()}
    assert float(saved["log_likelihood"]["data"][0, 0].sum()) == pytest.approx(objective(first))
    np.testing.assert_allclose(
        [saved["prior"]["a"].mean(), saved["prior"]["a"].std()], [0.5, 0.2], atol=0.015
    )
    loo = load_arviz().loo(saved)
    assert (loo.p_loo if hasattr(loo, "p_loo") else loo.p) == pytest.approx(2, abs=1)


@pytest.mark.slow
def test_sampling_on_the_lowest_versions_allowed(tmp_path):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    lowest = [need.replace(">=", "==") for need in needs if re.match("numpyro|blackjax", need)]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", tmp_path, *lowest], check=True
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    program = "import blackjax, numpyro; print(blackjax.__file__, numpyro.__file__)"
    found = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert found.stdout.count(str(tmp_path)) == 2, found.stderr
    tests = "tests/bayes/test_sampling.py", "-k", "known_marginal_likelihood or known_weights"
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", *tests],
        cwd=ROOT,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout
