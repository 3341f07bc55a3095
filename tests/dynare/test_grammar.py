"""Every command and option of Dynare's has a class. benchmarks/dynare_grammar.py makes the list."""

import json
from pathlib import Path

import pytest

import rbcjax as rbc
from rbcjax.dynare import keywords
from rbcjax.dynare.keywords import APPLIED, HARMLESS, NOT_APPLIED, UNKNOWN
from rbcjax.dynare.option_classes import OPTIONS, entry_in_run
from rbcjax.workflows.commands.sequence import COMMANDS

GRAMMAR = json.loads(Path(__file__).with_name("grammar.json").read_text())
# These are written after a name and a dot, as in rho.prior(...), or as an assignment.
WITHOUT_KEYWORD = {"prior", "priors", "options", "subsamples", "sigma_e"}
# MATLAB's interpreter has this one.
WITHOUT_KEYWORD |= {"set_dynare_seed"}
MODEL = """var y; varexo e; parameters rho; rho = 0.5;
model; y = rho*y(-1) + e; end; shocks; var e = 1; end;
"""


def is_carried_out(name):
    entry = keywords.COMMANDS.get(name)
    return name in COMMANDS or name in ("histval", "shock_groups") or (entry and entry.effect is APPLIED)


def test_every_command_has_a_class():
    assert (
        GRAMMAR["commands"].keys() - keywords.COMMANDS.keys() - keywords.FUNCTIONS.keys() == WITHOUT_KEYWORD
    )


def test_every_option_of_a_command_that_is_carried_out_has_a_class():
    options = {
        (name, option) for name, own in GRAMMAR["commands"].items() if is_carried_out(name) for option in own
    }
    assert len(options) > 350
    assert sorted(pair for pair in options if entry_in_run(*pair) is UNKNOWN) == []
    assert [word for word in GRAMMAR["command_line"] if word not in OPTIONS] == ["-D", "-I"]


def test_an_option_that_is_not_applied_has_a_remedy():
    entries = [entry_in_run(name, option) for name in COMMANDS for option in OPTIONS]
    assert all(entry.remedy for entry in entries if entry.effect not in (APPLIED, HARMLESS))


def run(tmp_path, text):
    (tmp_path / "m.mod").write_text(MODEL + text)
    return rbc.run(tmp_path / "m.mod")


def test_each_option_of_stoch_simul_that_is_not_applied_is_named_in_the_first_lines(tmp_path):
    options = GRAMMAR["commands"]["stoch_simul"]
    unapplied = [option for option in options if entry_in_run("stoch_simul", option).effect is NOT_APPLIED]
    assert "spectral_density" in unapplied
    result = run(tmp_path, f"stoch_simul({', '.join(f'{option}=2' for option in unapplied)}, new_option);")
    opening = " ".join(str(result).partition("Commands")[0].split())
    assert [
        option for option in [*unapplied, "new_option"] if f"option {option} is not applied" not in opening
    ] == []


def test_every_other_command_is_refused_or_named(tmp_path):
    others = [name for name in GRAMMAR["commands"].keys() - WITHOUT_KEYWORD if not is_carried_out(name)]
    commands = [name for name in others if name not in keywords.PREPARING]
    assert len(commands) > 40
    for name in commands:
        if name in keywords.COMMANDS and keywords.COMMANDS[name].effect is keywords.REFUSED:
            with pytest.raises(rbc.ModelError, match=f"{name} is not supported"):
                run(tmp_path, f"{name};")
        else:
            (command,) = run(tmp_path, f"{name};\n").commands
            assert (command.name, command.status in ("not supported", "skipped")) == (name, True)


@pytest.mark.parametrize(
    "text", ["rho.prior(shape=beta, mean=0.5, stdev=0.1);", "rho.subsamples(a=1990Q1:2000Q1);"]
)
def test_statements_on_a_name_are_refused_or_named(tmp_path, text):
    result = run(tmp_path, f"{text}\nsteady;")
    assert result.left_out or result.commands[0].status == "not supported"
