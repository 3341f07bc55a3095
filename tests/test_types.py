"""A user's program is checked against the package's types."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import rbcjax as rbc

ROOT = Path(__file__).parents[1]
PROGRAM = """
import rbcjax as rbc

model: rbc.Model = rbc.load_model("rbc").with_values({"theta": 0.3})
whittle = rbc.Whittle(model, rbc.load_data(observe={"dy": "dlog(realgdp)"}), band=(6, 32))
fit: rbc.Fit = rbc.estimate(whittle, free="sigma", priors={"sigma": rbc.Prior("gamma", 1, std=1)})
rejected: bool | None = rbc.lr_test(fit, rbc.ARMA(4, 8)).rejected
lowest: float = fit.confidence_sets["sigma"][0][0] + fit.wald(lambda p: p.sigma - 0.01).p_value
codes: list[str] = [note.code for note in rbc.run(rbc.EstimateOptions("rbc", against="var:2")).fit.notes]
"""
MISTAKES = [
    "rbc.estimate(model)",
    "rbc.ARMA('4', 8)",
    "rbc.EstimateOptions('rbc', method='kalmann')",
    "rbc.sample(whittle, draws=10.5)",
    "fit.logliks",
    "rbc.estimat",
]


@pytest.mark.slow
def test_a_program_passes_a_strict_check_and_each_mistake_is_caught(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM + "\n".join(MISTAKES))
    words = (
        "--strict",
        "--follow-imports=silent",
        "--config-file=",
        f"--cache-dir={tmp_path}",
        tmp_path / "program.py",
    )
    lines = subprocess.run(
        [sys.executable, "-m", "mypy", *words], cwd=ROOT, capture_output=True, text=True
    ).stdout
    faulty = {
        int(line.split("program.py:")[1].split(":")[0]) for line in lines.splitlines() if "error:" in line
    }
    assert faulty == {PROGRAM.count("\n") + 1 + j for j in range(len(MISTAKES))}, lines


def test_the_built_in_economies_use_public_names_alone():
    annotations = {"Scalar", "Declaration"}
    for path in (ROOT / "rbcjax" / "economies").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if (
                isinstance(node, ast.ImportFrom)
                and node.module.startswith("rbcjax.")
                and "economies" not in node.module
            ):
                assert {alias.name for alias in node.names} <= {*rbc.__all__, *annotations}, path.name
