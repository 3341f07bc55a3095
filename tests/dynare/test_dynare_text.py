"""The reader alone: nothing here compiles."""

import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rbcjax as rbc
from rbcjax.dynare.macros import expanded

TEXT = (Path(__file__).parents[1] / "models" / "growth.mod").read_text()
MODEL = "\nmodel; x = rho*x(-1) + e; end;\nstoch_simul(order=1);"
HEAD = "var x; varexo e; parameters rho;\n"


@pytest.fixture
def file(tmp_path):
    def write(text, name="m.mod"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("@{1 + 2*3^2} @{-2^2} @{7/2} @{mod(7, 4)} @{!0 && 2 > 1}", "19 -4 3.5 3 true"),
        (
            '@#define v = ["a", "b"] + ["c"]\n@{v[2:3]} @{length(v)} @{"b" in v} @{v - ["a"]}',
            "[b, c] 3 true [b, c]",
        ),
        ("@{[i^2 for i in 1:5 when mod(i, 2) == 0]} @{[i in 6:-2:1 when i > 2]}", "[4, 16] [6, 4]"),
        ('@#for (i, j) in (1:2)*["x"]\n@{j}@{i}\n@#endfor', "x1 x2"),
        ("@#for i in [1:3] when i != 2\n@{i}\n@# endfor // done", "1 3"),
        (
            '@#define f(x) = x + y\n@#define y = "b"\n@{f("a")} @{(string) 3 + "c"} @{(real) "2" + 1}',
            "ab 3c 3",
        ),
        ("@#define a\n@#if a == 2\nno\n@#elseif !defined(b)\nyes\n@#else\nno\n@#endif", "yes"),
        ("@#ifdef a\nno\n@#else\n@#ifndef a\nyes\n@#endif\n@#endif", "yes"),
        ("@#define a = 1 + \\\\\n 2\n@{a} // @{undefined}", "3 // @{undefined}"),
        ('@#include "part.inc"\n@{n} @{[1, 2] | [2, 3]} @{[1, 2] & [2]}', "part 4 [1, 2, 3] [2]"),
    ],
)
def test_macros(file, text, expected):
    file("@#define n = 4\npart", "part.inc")
    assert " ".join(expanded(file(text), {}).text.split()) == expected


@pytest.mark.parametrize(
    "text",
    [
        "rho = 0.5; // it's; % /* \n",
        "% Galí's value; /*\n/* rho = 9;\n */ rho = 1/2; periods 200;",
        "half = 2^-1; other = half'; rho = half;",
        "rho = 0.1; set_param_value('rho', rho*5)\nclose all",
        "rho = 0.5; A = [1 2; 3 4];\nfor j = 1:2, disp(A(end, j)); end",
        "verbatim;\n t = 0.25*2;\nend;\nrho = t;",
        "parameters unused; unused = fminsearch(@sin, 1); rho = 0.5;",
        "rho = fzero(@(r) r - 0.5, 0);",
        "rho = 0.1;\nif 1\n rho = 0.5;\nend",
        "rho = 0.1;\nM_.params(1) = 0.5;",
    ],
)
@pytest.mark.parametrize(("encoding", "ending"), [("utf-8-sig", "\n"), ("cp1252", "\r\n"), ("utf-16", "\r")])
def test_comments_matlab_and_encodings(file, text, encoding, ending):
    model = rbc.load_model(file((HEAD + text + MODEL).replace("\n", ending).encode(encoding)))
    assert model.parameters["rho"].value == 0.5


def test_an_assignment_on_a_line_of_matlab_leaves_the_parameter_as_in_dynare(file):
    model = rbc.load_model(file(HEAD + "rho = 0.5;\nt = 1; rho = 0.1;" + MODEL))
    assert model.parameters["rho"].value == 0.5
    assert any("other values to variables named rho" in note for note in model.notes)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("rho = fminsearch(@(r) r^2, 1);", 2, "'fminsearch' is not a variable here"),
        ("t = 0.5;\nt = max(roots([1 2]));\nrho = t;", 3, "Computing 't' in MATLAB.*'roots' is not"),
        ("t = 0.5;\nload values\nrho = t;", 3, "no file 'values'"),
        ("t = 0.5;\nload m_results\nrho = t;", 3, "Computing 't' in MATLAB.*no file 'm_results'"),
        ("t = 0.5;\nif rand > 0.5\n t = 0.1;\nend\nrho = t;", 4, "Computing 't' in MATLAB"),
        ("rho = 0.5;\nif rand > 0.5\n rho = 0.1;\nend", 3, "which of Dynare's statements in it apply"),
        ("rho = 0.5;\nM_.Sigma_e(1) = rand;", 3, "can alter the model"),
        ("rho = 0.5;\nevalin('base', 'M_.params(1) = rand');", 3, "can alter the model"),
        ("rho = 0.5;\ncalibrate;", 3, "calibrate.m"),
        ("rho = 0.5;\nramsey_model(planner_discount=1);", 3, "There is no planner_objective"),
        ("rho = 0.5;\nload_params_and_steady_state('a.txt');", 3, "no file 'a.txt'"),
        ("rho = 0.5;\ninitval_file(datafile='a.csv');", 3, "not supported"),
        ("rho = 0.5;\nstoch_simul(partial_information);", 3, "partial_information"),
        ("rho = 0.5;\nsteady_state_model; x = helper(rho); end;", 3, "neither declared nor a function"),
        ("rho = __import__('os').system('touch ran');", 2, "'__import__' is not a variable"),
        ("rhoo = 0.5;", 1, "Line 2 assigns 'rhoo'"),
        ("rho = 0.5", 3, "missing semicolon"),
        ("rho = 0.5; check\nrho = 0.1;", 2, "runs into the next line"),
        ("rho = 0.5;\nshock; var e = 1; end;", 3, "Did you mean 'shocks'"),
        ("rho = 0.5;\nshocks; var ee = 1; end;", 3, "Did you mean 'e'"),
        ("rho = 0.5;\nshocks; var e = -1; end;", 3, "cannot be negative"),
        ("rho = 0.5;\nestimated_params; rho, beta_pdf, 0.5, 0.6; end;", 3, "No beta prior"),
        ("rho = 0.5; var y;", 3, "1 equation for 2 variables"),
        ("rho = 0.5; /* open", 2, "never closed"),
        ("@#if 1", 2, "never closed"),
        ('@#error "stop"', 2, "stops itself: stop"),
        ('@#include "m.mod"', 2, "nested too deeply"),
        ("@#define f(x) = f(x)\n@{f(1)}", 3, "nested too deeply"),
        ("@#for i in 1:1e12\n@#endfor", 2, "too long"),
        ("@#for i in 1:9999\n@#for j in 1:9999\n@#endfor\n@#endfor", 3, "expand too far"),
        ("@#define a = [1]\n@#for i in 1:99\n@#define a = [a, a]\n@#endfor", 4, "too long"),
        ('@#define a = "x"\n@#for i in 1:99\n@#define a = a + a\n@#endfor', 4, "too long"),
        ("rho = " + "(" * 5000 + "1" + ")" * 5000 + ";", 2, "nested too deeply"),
        ("rho = 0.5; var y; model; y = x(-99999999); end;", 2, "too long"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals_give_their_line(file, tmp_path, monkeypatch, text, line, words):
    monkeypatch.chdir(tmp_path)
    file("set_param_value('rho', rand)", "calibrate.m")
    with pytest.raises(rbc.ModelError, match=rf"(?s)^m.mod, line {line}: .*{words}"):
        rbc.load_model(file(HEAD + text + MODEL))
    assert not (tmp_path / "ran").exists()


def test_a_steady_state_file_needs_dynares_signature(file):
    file("function ys = m_steadystate()", "m_steadystate.m")
    with pytest.raises(rbc.ModelError, match=r"m_steadystate\.m, line 1: A steady-state file starts"):
        rbc.load_model(file(HEAD + "rho = 0.5;" + MODEL))


def test_a_large_file_is_refused_and_a_long_sum_is_not(file):
    with pytest.raises(rbc.ModelError, match="too large"):
        rbc.load_model(file(b" " * 5_000_001))
    model = rbc.load_model(file(HEAD + "rho = " + "+".join(["1e-4"] * 5000) + ";" + MODEL))
    assert model.parameters["rho"].value == pytest.approx(0.5)


TOKENS = re.findall(r"\w+|\s+|.", TEXT, re.DOTALL)
INSERTS = [
    *TOKENS,
    *"@#for @#if @#endif @{ } /* */ ... 1e999 nan inf EXPECTATION(-1) STEADY_STATE(".split(),
    *("Sigma_e", "corr", "stderr"),
    *"initval; endval; verbatim; trend_var log_deflator= [static] [dynamic] (-2) ^0.5 \0 é ² : , = 0".split(),
]
EDITS = st.lists(
    st.tuples(st.integers(0, len(TOKENS)), st.integers(0, 3), st.sampled_from(["", *INSERTS])), max_size=4
)
MACRO_PARTS = (
    '1 0.5 -2 1e308 "a" a f ( ) [ ] , : + - * / ^ ! == < && | & in for when (real) (array) length defined'
)


def loads_or_is_located(path):
    try:
        assert rbc.load_model(path).variables
    except rbc.ModelError as error:
        assert re.match(r"m\.mod, line \d+: ", error.cause), error
        assert error.remedy


seeded = settings(derandomize=True, database=None, deadline=10_000, suppress_health_check=list(HealthCheck))


@pytest.mark.filterwarnings("ignore::rbcjax.RbcjaxWarning")
@pytest.mark.parametrize("count", [600, pytest.param(2500, marks=pytest.mark.slow)])
def test_damaged_files(file, count):
    @settings(seeded, max_examples=count)
    @given(EDITS)
    def check(edits):
        tokens = list(TOKENS)
        for position, removed, inserted in edits:
            tokens[position : position + removed] = [inserted]
        loads_or_is_located(file("".join(tokens)))

    check()


@settings(seeded, max_examples=800)
@given(
    st.sampled_from(["define b =", "define", "if", "for", "include"]),
    st.lists(st.sampled_from(MACRO_PARTS.split()), max_size=7),
)
def test_damaged_macros(file, directive, parts):
    closing = {"if": "@#endif", "for": "@#endfor"}.get(directive, "")
    opening = f"@#define a = [1, 2]\n@#define f(x) = x\n@#{directive} {' '.join(parts)}\n{closing}\n"
    loads_or_is_located(file(opening + HEAD + "rho = 0.5;" + MODEL))


@settings(seeded, max_examples=200)
@given(st.binary(max_size=200))
def test_arbitrary_bytes(file, raw):
    loads_or_is_located(file(raw))
