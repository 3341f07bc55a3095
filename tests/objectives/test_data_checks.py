"""Frequencies, averages, what the `data` command shows, and the remarks on data that look wrong."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import rbcjax as rbc
from rbcjax.objectives.data_checks import data_remarks
from rbcjax.statespace.bands import standard_bands

MONTHLY = pd.DataFrame({"x": np.arange(14.0) ** 2}, pd.period_range("1999-12", periods=14, freq="M"))


def test_months_are_averaged_only_over_whole_quarters():
    found = rbc.load_data(MONTHLY.mask(MONTHLY == 25), average_to="quarters")
    assert [str(date) for date in found.index] == ["2000Q1", "2000Q2", "2000Q3", "2000Q4"]
    np.testing.assert_allclose(found.x, [14 / 3, np.nan, 194 / 3, 365 / 3])
    assert "1999Q4, 2000Q2, 2001Q1" in found.attrs["notes"][-1]
    assert rbc.load_data(MONTHLY, average_to="years").x.tolist() == [650 / 12]


def test_the_average_comes_before_the_expression():
    found = rbc.load_data(MONTHLY, average_to="quarters", observe={"y": "dlog(x)"}, sample="2000Q2:2000Q2")
    assert found.y.item() == pytest.approx(np.log(77 / 14))


def test_a_quarterly_column_among_monthly_ones_is_kept():
    mixed = MONTHLY[1:13].assign(q=[1, None, None, 2, None, None, 4, None, None, 8, None, None])
    assert rbc.load_data(mixed, average_to="quarters").q.tolist() == [1, 2, 4, 8]


@pytest.mark.parametrize("step", ["B", "D", "W-FRI"])
def test_days_and_weeks_are_averaged(step):
    days = pd.date_range("2000-02-10", "2001-03-10", freq=step)
    series = pd.Series(np.arange(len(days)) ** 1.5, days, name="x").mask(days == "2000-07-04")
    found = rbc.load_data(series, average_to="quarters")
    np.testing.assert_allclose(found.x, series.resample("QS").mean()[1:-1])
    assert str(found.index[0]) == "2000Q2"
    assert len(rbc.load_data(series, sample="2000-04:2000-06")) == len(series["2000-04":"2000-06"])


def test_what_cannot_be_averaged():
    with pytest.raises(rbc.DataError, match="quarterly, and cannot be averaged to months"):
        rbc.load_data(average_to="months")
    with pytest.raises(rbc.DataError, match="--start"):
        rbc.load_data([1.0, 2, 3], average_to="quarters")
    assert rbc.load_data([1.0, 2, 6], start="2000M1", average_to="quarters").x1.tolist() == [3]


NOISE = np.random.default_rng(0).normal(size=240)


@pytest.mark.parametrize(("step", "per_year"), [("YS", 1), ("QE", 4), ("MS", 12)])
def test_bands_follow_the_frequency_of_the_data(step, per_year):
    series = pd.Series(NOISE, pd.date_range("1800", periods=240, freq=step), name="y")
    whittle = rbc.Whittle(rbc.ARMA(1, 0), series[::-1], band="business-cycle")
    assert whittle.data.y.tolist() == NOISE.tolist()
    years = whittle.periods / per_year
    np.testing.assert_array_equal(whittle.weights, (years >= 1) & (years < 8))
    assert (sum(band.contains(whittle.periods) for band in standard_bands(per_year)) == 1).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: data.drop(data.index[5]), "skip 1960Q3, next to row 5"),
        (lambda data: pd.concat([data, data[-1:]]), "2009Q3 occurs more than once"),
        (lambda data: data.drop(data.index[5]).reindex(data.index), r"dy is missing at 1960Q3.*\n.*kalman"),
        (lambda data: data * 0 + 1, "dy is constant"),
        (lambda data: data.set_axis(pd.bdate_range("2000", periods=len(data))), "--average-to quarters"),
    ],
)
def test_an_objective_refuses(ttb, growth, change, words):
    with pytest.raises(rbc.DataError, match=words):
        rbc.Whittle(ttb, change(growth))


@pytest.fixture
def remarks(ttb):
    def on(data, method="whittle", model=ttb, **values):
        data = rbc.load_data(observe={"dy": data}) if isinstance(data, str) else data
        return data_remarks(model, data, np.asarray(model.parameters.vector(values)), method)

    return on


@pytest.mark.parametrize("text", ["dlog(realgdp)", "dlog(realcons / pop)", "dlog(realinv)"])
def test_ordinary_data_get_no_remark(remarks, text):
    assert remarks(text) == []


@pytest.mark.parametrize("text", ["realgdp", "log(realgdp)", "cpi", "unemp", "demean(log(realgdp))"])
def test_a_level(remarks, text):
    (remark,) = remarks(text)
    assert remark.startswith("dy looks like an untransformed level")


def test_a_level_is_in_order_for_moments_if_it_is_a_log(remarks):
    assert remarks(rbc.load_data(observe={"output": "log(realgdp)"}), "moments") == []
    assert "take their log()" in remarks(rbc.load_data(observe={"output": "realgdp"}), "moments")[0]


def test_units_even_where_the_estimate_has_absorbed_them(remarks):
    assert "percent, divide them by 100" in remarks("100 * dlog(realgdp)", sigma=1.8)[0]
    assert "fractions, multiply them by 100" in remarks("dlog(realgdp) / 100")[0]
    assert remarks("100 * dlog(realgdp)", model=rbc.ARMA(1, 0)) == []


def test_outliers_are_named_with_their_weight(remarks, growth):
    data = growth.copy()
    data.loc["1990Q2":"1990Q3", "dy"] = [-0.09, 0.07]
    squares = (data.dy - data.dy.mean()) ** 2
    (remark,) = remarks(data)
    assert "outliers at 1990Q2 (13), 1990Q3 (10)" in remark
    assert f"{squares['1990Q2':'1990Q3'].sum() / squares.sum():.0%} of its variance" in remark


def test_the_pandemic_quarters_are_named(remarks, shared):
    options = {"source": shared("us_gdp.csv"), "observe": {"dy": "dlog(GDPC1)"}}
    (remark,) = remarks(rbc.load_data(**options))
    assert "2020Q2" in remark and "2020Q3" in remark
    assert remarks(rbc.load_data(**options, sample=":2019Q4")) == []


def test_data_of_another_frequency_than_the_models(remarks):
    (remark,) = remarks(pd.DataFrame({"dy": NOISE / 100}, pd.period_range("1990", periods=240, freq="M")))
    assert "monthly" in remark and "--average-to quarters" in remark


def test_the_data_command(command, tmp_path):
    (tmp_path / "d.csv").write_text("Title\nDate;a;b\x1b[2J\n2000:3;4;7\n2000:2;NA;7\n2000:1;1,5;7\n")
    found = command.json("data", tmp_path / "d.csv")
    assert found["index"] == ["2000Q1", "2000Q2", "2000Q3"]
    assert found["columns"] == {"a": [1.5, None, 4], "b\x1b[2J": [7, 7, 7]}
    code, out, _ = command("data", tmp_path / "d.csv")
    assert code == 0 and "\x1b" not in out
    for words in ("quarterly, 2000Q1 to 2000Q3", "Not read as data: line 1", "Constant", "a (2000Q2)"):
        assert words in out
    found = command.json("data", tmp_path / "d.csv", "--observe", "y=2*a", "--sample", "2000Q3:")
    assert found["columns"] == {"y": [8]}
    assert "untransformed level" in command("data", "--observe", "y=realgdp")[1]
    assert "a - 2 is -0.5 at 2000Q1" in command.error("data", tmp_path / "d.csv", "--observe", "y=log(a - 2)")


def test_the_data_command_does_not_load_jax():
    script = (
        "import sys; sys.argv[0] = 'rbcjax'; from rbcjax.cli import main; "
        "sys.exit(main(['data']) or 'jax' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "realgdp" in done.stdout
