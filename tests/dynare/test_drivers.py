"""Scripts that call `dynare` under Octave, with the folder that `rbcjax dynare-path` prints."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")]

MODEL = """@#ifndef level
@#define level = 1
@#endif
var y c; varexo e; parameters a rho; a = @{level}; rho = 0.5;
model; y = a + rho*y(-1)*exp(e); c = 0.5*c(+1) + y^2; end;
initval; y = 2; c = 8; end; shocks; var e; stderr 0.1; end;
"""


@pytest.fixture
def driver(tmp_path, command):
    def run(commands, script):
        (tmp_path / "m.mod").write_text(MODEL + commands)
        code = f"addpath('{command('dynare-path')[1].strip()}');\n{script}\nsave('-v7', 'end.mat');"
        (tmp_path / "driver.m").write_text(code)
        environment = os.environ | {"RBCJAX_COMMAND": f'"{sys.executable}" -m rbcjax'}
        words = ["octave-cli", "--quiet", "--norc", "driver.m"]
        done = subprocess.run(
            words, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
        )
        ended = tmp_path / "end.mat"
        return done.stdout + done.stderr, ended.exists() and scipy.io.loadmat(ended, simplify_cells=True)

    return run


def test_a_driver_gets_the_results_and_calls_again_with_other_values(driver, tmp_path):
    output, left = driver(
        "rho = given;\nsteady; stoch_simul(order=1, irf=2);\nsave('kept', 'a');\n",
        """given = 0.75;
        dynare m -Dlevel=2 nograph noclearall
        first = [oo_.steady_state(1), y_e', a, load('kept').a];
        set_param_value('rho', 0.5);
        steady;
        [info, oo_, options_, M_] = stoch_simul(M_, options_, oo_, var_list_);
        second = [oo_.steady_state(1), oo_.irfs.y_e, y_e', info];
        set_param_value('rho', 1.5);
        [dr, explosive] = resol(0, M_, options_, oo_);
        try
          stoch_simul(M_, options_, oo_, []);
        catch failure
          message = failure.message;
          clear failure
        end""",
    )
    assert left, output
    assert left["first"] == pytest.approx([8, 0.6, 0.45, 2, 2])
    assert left["second"] == pytest.approx([4, 0.2, 0.1, 0.2, 0.1, 0])
    assert left["explosive"] == 3
    assert "Blanchard-Kahn" in left["message"]
    assert (tmp_path / "m" / "Output" / "m_results.mat").exists()


def test_later_calls_take_their_own_model_and_new_random_numbers(driver):
    output, left = driver(
        "stoch_simul(order=1, periods=200, irf=0);\n",
        """dynare m -Dlevel=3
        kept = {M_, options_, oo_};
        dynare m -Dlevel=1
        for j = 1:2
          [info, results] = stoch_simul(kept{:}, []);
          found(:, j) = [results.dr.ys(1); results.mean(1)];
        end""",
    )
    assert left, output
    assert left["found"][0] == pytest.approx([6, 6])
    assert left["found"][1, 0] != left["found"][1, 1]


def test_octaves_simult_is_that_of_the_interpreter(driver):
    calls = """shocks_given = [0.1; -0.2; 0.05];
    for j = 1:6
      options_.pruning = j > 3;
      PATHS{j} = simult_(M_, options_, oo_.dr.ys + 0.1, oo_.dr, shocks_given, mod(j - 1, 3) + 1);
    end
    """
    output, left = driver(
        f"stoch_simul(order=3, irf=0);\n{calls.replace('PATHS', 'inside')}",
        f"dynare m.mod\n{calls.replace('PATHS', 'outside')}",
    )
    assert left, output
    np.testing.assert_allclose(list(left["outside"]), list(left["inside"]), rtol=1e-12)


@pytest.mark.parametrize("loading", ["", "load m/Output/m_results.mat"])
def test_dynares_earlier_results_are_neither_replaced_nor_taken_for_ours(driver, tmp_path, loading):
    earlier = tmp_path / "m" / "Output" / "m_results.mat"
    earlier.parent.mkdir(parents=True)
    scipy.io.savemat(earlier, {"oo_": 1})
    before = earlier.read_bytes()
    output, left = driver("steady;", f"dynare m\n{loading}")
    assert ("still has its earlier results" in output, bool(left)) == (True, not loading), output
    assert earlier.read_bytes() == before


@pytest.mark.parametrize(
    ("commands", "call", "words"),
    [
        ("dynare_sensitivity;", "dynare m", "rbcjax has no dynare_sensitivity"),
        ("var z", "dynare m", "never ends"),
        ("steady;", "dynare m onlymacro", "does not take the option onlymacro"),
        ("save('mine.txt', 'a');", "dynare('m')", "mine.txt, which exists and was not written by rbcjax"),
    ],
)
def test_a_driver_stops_with_a_clear_error(driver, tmp_path, commands, call, words):
    Path(tmp_path, "mine.txt").write_text("mine")
    output, left = driver(commands, call)
    assert (left, words in output, Path(tmp_path, "mine.txt").read_text()) == (False, True, "mine"), output
