"""Every size is refused quickly past its limit. The programs run under a cap on memory and time."""

import subprocess
import sys

import pytest

pytest.importorskip("resource")

COMMANDS = """solve rbc --horizon N; moments rbc --lags N; moments rbc --samples N; moments rbc --length N;
    moments rbc --samples 1000000 --length 1000000; estimate rbc --points N; estimate rbc --starts N;
    estimate rbc --against var:1 --bootstrap N; estimate rbc --confidence-bootstrap N;
    estimate rbc --against var:N;
    estimate rbc --method kalman --forecast N; likelihood rbc --method kalman --presample N;
    likelihood rbc --method moments --samples 100000; sample rbc --draws N; sample rbc --warmup N;
    sample rbc --chains N; sample rbc --particles N; sample rbc --chains 1000 --draws 100000;
    grid rbc --sobol 9 --keep N; grid rbc --sobol 99999999999; grid rbc --axis theta=0:1:N;
    grid time-to-build --simplex phi=N; solve time-to-build:N"""
CALLS = """solution.impulse_responses(N); solution.simulate(N); solution.autocovariances(N);
    solution.variance_decomposition(horizon=N); rbc.ARMA(N, 0); rbc.VAR(N); rbc.estimate(whittle, points=N);
    rbc.estimate(whittle, starts=N); rbc.sample(whittle, draws=N); rbc.sample(whittle, particles=N);
    rbc.grid(whittle, sobol=9, keep=N); rbc.Kalman(model, data).forecast(horizon=N);
    rbc.Moments("std(dy)").simulated(model, length=N);
    rbc.Moments("std(dy)").simulated(model, length=99, samples=N);
    rbc.MomentMatching(model, data, samples=N); rbc.solve_global(model, points=N);
    rbc.solve_global(model, nodes=N);
    rbc.lr_test(None, rbc.VAR(1), bootstrap=N); rbc.SolveOptions("rbc", horizon=N)"""
PROGRAM = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2**32, 2**32))
import rbcjax as rbc
from rbcjax.cli import main

N, model, data = 100000000, rbc.load_model("rbc"), rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
solution, whittle = rbc.solve(model), rbc.Whittle(model, data)
for line in sys.argv[1].split(";"):
    try:
        code = main(line.replace("N", str(N)).split())
    except SystemExit as stop:
        code = stop.code
    assert code, line
for call in sys.argv[2].split(";"):
    try:
        eval(call.strip())
    except rbc.RbcjaxError as error:
        print(error.remedy)
"""


def test_huge_sizes_are_refused():
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM, COMMANDS, CALLS], capture_output=True, text=True, timeout=240
    )
    assert run.returncode == 0, run.stderr
    assert run.stderr.count("error: ") == len(COMMANDS.split(";"))
    assert run.stdout.count("Give a whole number from") == len(CALLS.split(";"))
