"""The subset of MATLAB. octave_values.json holds the x that Octave leaves after each line of programs.txt."""

import json
from pathlib import Path

import numpy as np
import pytest

import rbcjax as rbc
from rbcjax.data.formats.matlab_scripts import script_variables
from rbcjax.matlab.files import Files
from rbcjax.workflows.models import matlab_readers

PROGRAMS = Path(__file__).with_name("programs.txt").read_text().splitlines()
VALUES = json.loads(Path(__file__).with_name("octave_values.json").read_text())


@pytest.fixture
def run(tmp_path):
    def variables(code, **others):
        for name, text in (others | {"script": code}).items():
            (tmp_path / f"{name}.m").write_text(text)
        return script_variables(tmp_path / "script.m", Files(tmp_path, matlab_readers()))

    return variables


@pytest.mark.parametrize(("code", "right"), list(zip(PROGRAMS, VALUES, strict=True)), ids=range(len(VALUES)))
def test_programs_give_octaves_values(run, code, right):
    assert np.asarray(run(code)["x"], float) == pytest.approx(np.array(right), rel=1e-9, abs=1e-12)


def test_functions_scripts_and_saved_values(run, tmp_path):
    both = "function [a, b] = both(z)\na = half(z); b = nargin;\nend\nfunction y = half(z)\ny = z/2;\nend"
    found = run("setup\n[p, q] = both(k); save kept p; clear p; load kept", both=both, setup="k = 3; ...\n")
    assert (found["p"].item(), found["q"].item()) == (1.5, 1)
    assert not list(tmp_path.glob("kept*"))


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("system('touch ran')", "'system' is not a variable"),
        ("!touch ran", "line 2"),
        ("eval('unix(''touch ran'')')", "'unix' is not a variable"),
        ("while true, end", "10,000 steps"),
        ("x = zeros(1e5);", "2,000,000"),
        ("x = 1:1e12;", "2,000,000"),
        ("x = 'ab'; while true, x = [x x]; end", "limit"),
        ("f = @(g) g(g); f(f)", "nested|deep"),
        ("x = " + "(" * 500 + "1" + ")" * 500, "nested"),
        ("x = sqrt(-1);", "complex"),
        ("x = [1 2]; x(3)", "3"),
        ("x = [1 2] * [1 2];", "line 2"),
        ("x = zeros(2, 2, 2);", "zeros"),
        ("error('no such case')", "its own error: no such case"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_outside_the_subset_is_refused_by_line(run, tmp_path, monkeypatch, code, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("rbcjax.matlab.expressions.MOST_STEPS", 10_000)
    with pytest.raises(rbc.RbcjaxError, match=words) as caught:
        run(f"y = 1;\n{code}")
    assert "script.m, line 2" in caught.value.cause
    assert not (tmp_path / "ran").exists()
