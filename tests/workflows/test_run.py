"""A file's own commands and options."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rbcjax as rbc

PROJECTS = Path(__file__).parents[1] / "dynare" / "projects"
HEAD = """var y; varexo e; parameters rho mu; rho = 0.6; mu = 2;
model; y = (1-rho)*mu + rho*y(-1) + e; end;
steady_state_model; y = mu; end; shocks; var e; stderr 0.5; end; varobs y;
"""
WRITES_CSV = r"f = fopen('made.csv', 'w'); fprintf(f, 'y\n'); fprintf(f, '%.9g\n', y); fclose(f)"
FREE = "estimated_params; rho, 0.6, -0.99, 0.99; stderr e, 0.5, 0.01, 5; end;\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(PROJECTS, tmp_path / "project"))
    return Path.cwd()


def results(command, text, *words, code=0):
    Path("m.mod").write_text(HEAD + text)
    found, out, err = command("run", "m.mod", "--json", "--confidence-bootstrap", 0, *words)
    assert found == code, err
    return json.loads(out)["commands"]


def test_commands_run_in_order_and_go_on_after_one_that_cannot(folder, command):
    text = """resid; steady; check; stoch_simul(order=1, irf=3) y;
    dynare_sensitivity; write_latex_dynamic_model;
    rho = 1.5; check; rho = 0.5; histval; y(0) = 3; end; forecast(periods=2);"""
    found = results(command, text, "--out", "saved", code=1)
    assert [c["status"] for c in found] == [*["ok"] * 4, "not supported", "skipped", "failed", "ok"]
    assert [c["line"] for c in found] == [4] * 4 + [5] * 2 + [6] * 2
    _, steady, check, simulated, *_, failed, forecast = (c["result"] or c for c in found)
    assert steady["steady_state"] == {"y": 2}
    assert check["eigenvalues"]["modulus"] == pytest.approx([0.6])
    assert simulated["irf"]["e"]["y"] == pytest.approx([0.5, 0.3, 0.18])
    assert simulated["std"]["y"] == pytest.approx(0.5 / 0.8)
    assert "Blanchard-Kahn" in failed["error"]
    # As in Dynare, the forecast takes the last solution, in which rho is still 0.6.
    assert forecast["forecast"]["variables"]["y"]["mean"] == pytest.approx([2.6, 2.36])
    margin = 1.6448536 * 0.5 * np.sqrt([1, 1 + 0.6**2])
    assert forecast["forecast"]["variables"]["y"]["upper"] == pytest.approx(np.add([2.6, 2.36], margin))
    assert any("rho has changed since" in note for note in found[-1]["notes"])
    saved = rbc.Report.load("saved")
    assert [section.title for section in saved.sections][-1] == "forecast, line 6"
    assert "not supported" in Path("saved/report.html").read_text()


@pytest.mark.parametrize("root", [0.9, 1.0])
def test_the_variance_decomposition_follows_the_hp_filter(tmp_path, command, root):
    (tmp_path / "m.mod").write_text(
        f"""var y a; varexo e u; model(linear); a = {root}*a(-1) + e; y = a + u; end;
        shocks; var e = 1; var u = 4; end; stoch_simul(hp_filter=1600) y;"""
    )
    w = np.pi * (np.arange(20_000) + 0.5) / 20_000
    squared_gain = (1 - 1 / (1 + 6400 * (1 - np.cos(w)) ** 2)) ** 2
    e, u = np.mean(squared_gain / (1 + root**2 - 2 * root * np.cos(w))), 4 * np.mean(squared_gain)
    found = command.json("run", tmp_path / "m.mod")["commands"][0]["result"]["variance_decomposition"]
    assert found == {"whole": {"y": pytest.approx({"variance": e + u, "e": e / (e + u), "u": u / (e + u)})}}


def test_later_commands_take_an_estimations_result(folder, command):
    estimation = (
        "estimation(datafile='obs.csv', presample=1, forecast=1); stoch_simul(order=1); shock_decomposition;"
    )
    fit, simulated, history = (c["result"] for c in results(command, FREE + estimation))
    y = pd.read_csv("obs.csv")["y"].to_numpy() - 2
    rho = y[1:] @ y[:-1] / (y[:-1] @ y[:-1])
    assert fit["estimates"]["rho"] == pytest.approx(rho, abs=1e-6)
    assert fit["forecast"]["variables"]["y"]["mean"] == pytest.approx([2 + rho * y[-1]], abs=1e-6)
    assert simulated["roots"] == pytest.approx([abs(rho)], abs=1e-6)
    assert history["smoothed_shocks"]["e"][1:] == pytest.approx(y[1:] - rho * y[:-1], abs=1e-6)


@pytest.mark.parametrize("slope", [0, 0.1])
def test_smoothed_series_and_forecasts_are_in_the_datas_units(folder, command, slope):
    """The model's own state has neither the mean that prefilter removes nor the trend."""
    text = f"""mu = 0; observation_trends; y ({slope}); end;
    estimation(datafile='obs.csv', prefilter=1, mode_compute=0, smoother, forecast=1);
    smoother2histval; forecast(periods=1);"""
    fit, _, forecast = (c["result"] for c in results(command, text))
    y = pd.read_csv("obs.csv")["y"].to_numpy()
    last_trend = y.mean() + slope * (len(y) - 1) / 2
    own = 0.6 * (y[-1] - last_trend)
    assert fit["smoothed_variables"]["y"] == pytest.approx(y)
    assert fit["forecast"]["variables"]["y"]["mean"] == pytest.approx([last_trend + slope + own])
    assert forecast["forecast"]["variables"]["y"]["mean"] == pytest.approx([own])


def test_they_do_not_take_the_calibration_if_it_failed(folder, command):
    found = results(command, FREE + "estimation(datafile=absent); stoch_simul(order=1);", code=1)
    assert [c["status"] for c in found] == ["failed", "failed"]
    assert "no datafile 'absent'" in found[0]["error"]
    assert "estimates are needed" in found[1]["error"]


def test_the_method_of_moments_matches_its_products(folder, command):
    text = """matched_moments; y*y; y*y(-1); end;
    method_of_moments(mom_method=GMM, datafile='obs.csv', order=1, prefilter=1);"""
    (found,) = results(command, FREE + text)
    y = pd.read_csv("obs.csv")["y"].to_numpy()
    y = y - y.mean()
    rho = np.mean(y[1:] * y[:-1]) / np.mean(y**2)
    right = {"rho": rho, "stderr_e": np.sqrt(np.mean(y**2) * (1 - rho**2))}
    assert found["result"]["estimates"] == pytest.approx(right, abs=1e-5)


def test_flags_override_the_file_and_data_replaces_its_options(folder, command):
    def loglik(*words):
        return command.json("likelihood", *words)["loglik"]

    assert "presample = " in command.json("likelihood", "presample.mod")["notes"][0]
    whole = loglik("datafile.mod")
    assert loglik("presample.mod", "--presample", 0) == pytest.approx(whole)
    assert loglik("window.mod", "--data", "obs.csv", "--method", "kalman") == pytest.approx(whole)
    assert loglik("datafile.mod", "--method", "fourier", "--zero-frequency") == pytest.approx(whole)
    assert loglik("datafile.mod", "--method", "whittle") == pytest.approx(
        loglik("datafile.mod", "--data", "obs.csv")
    )


def test_python_has_the_same_call(folder):
    (estimation,) = rbc.run("datafile.mod").commands
    assert estimation.results[0].loglik == pytest.approx(-16.7928188148)


def test_smets_wouters_unchanged(collection, command, tmp_path):
    path = collection / "Smets_Wouters_2007" / "Smets_Wouters_2007_45.mod"
    assert command.json("likelihood", path)["loglik"] == pytest.approx(-2023.50851, abs=1e-5)
    statuses = {c["name"]: c["status"] for c in command.json("run", path, "--out", tmp_path)["commands"]}
    assert statuses["estimation"] == statuses["shock_decomposition"] == "ok"


@pytest.mark.parametrize("saving", ["datatomfile('made', [])", "save made y", WRITES_CSV])
def test_a_file_can_estimate_on_its_own_simulation(folder, command, saving):
    text = f"stoch_simul(order=1, periods=4000, nomoments);\n{saving};\n{FREE}estimation(datafile=made);"
    fit = results(command, text)[-1]["result"]
    assert (fit["n_obs"], fit["estimates"]["rho"]) == (4000, pytest.approx(0.6, abs=0.04))
    assert not list(folder.glob("made*"))
    assert "use `rbcjax run`" in " ".join(command.error("likelihood", "m.mod").split())


def test_a_data_command_takes_the_place_of_the_estimations_sample(folder, command):
    Path("dated.m").write_text("INIT__ = '1990Q1'; y = (1:12)'/5;")
    text = (
        "set_time(1990Q2); data(file='dated.m', first_obs=1990Q3, nobs=6); estimation(nobs=9, first_obs=2);"
    )
    Path("m.mod").write_text(HEAD + FREE + FREE.replace("0.6", "0.3") + text)
    found = command.json("likelihood", "m.mod")
    assert (found["sample"], found["params"]["rho"]) == (["1990Q3", "1991Q4"], 0.3)
    assert command.json("data", "dated.m")["columns"]["y"][2] == 0.6


def test_a_repeated_unit_root_is_named_with_its_remedy(folder, command):
    Path("m.mod").write_text("var g; varexo e; model; g = 2*g(-1) - g(-2) + e; end;")
    assert "a level and its slope" in " ".join(command.error("solve", "m.mod").split())
