import numpy as np
import pytest
import statsmodels.api as sm

import rbcjax as rbc

LEVELS = np.array([100.0, 102, 101, 105, 108, 107, 112, 118])


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "d.csv").write_text(text, "utf-8")
        return tmp_path / "d.csv"

    return write


@pytest.fixture
def plain(file):
    rows = [f"{2000 + j // 4}Q{j % 4 + 1},{x},{j},2" for j, x in enumerate(LEVELS)]
    return file("\n".join(["date,gdp,Net exports,lambda", *rows]))


def test_the_embedded_data_are_statsmodels():
    data, source = rbc.load_data(), sm.datasets.macrodata.load_pandas().data
    assert (str(data.index[0]), str(data.index[-1])) == ("1959Q1", "2009Q3")
    np.testing.assert_array_equal(data, source.drop(columns=["year", "quarter"]))


GROWTH = np.diff(np.log(LEVELS))[1:6]
WINDOW = LEVELS[2:7]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("dlog(gdp)", GROWTH),
        ("100 * demean(dlog(GDP))", 100 * (GROWTH - GROWTH.mean())),
        ("diff(gdp, 2) / lag(gdp)", (WINDOW - LEVELS[:5]) / LEVELS[1:6]),
        ("-gdp^2 + 1e2 / lambda", 50 - WINDOW**2),
        ('log("Net exports")', np.log(np.arange(2, 7))),
        ("Net exports", np.arange(2, 7)),
        ("detrend(gdp)", WINDOW - np.polyval(np.polyfit(range(5), WINDOW, 1), range(5))),
        ("hp(gdp)", sm.tsa.filters.hpfilter(WINDOW, 1600)[0]),
        ("hp(gdp, 6.25)", sm.tsa.filters.hpfilter(WINDOW, 6.25)[0]),
    ],
)
def test_the_sample_comes_after_lags_and_before_means(plain, text, expected):
    found = rbc.load_data(plain, observe={"y": text}, sample="2000Q3:2001Q3")
    np.testing.assert_allclose(found["y"], expected, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os').getcwd()", "not allowed|cannot be read"),
        ("gdp.real", "not allowed"),
        ("[gdp]", "not allowed"),
        ("[x for x in gdp]", "cannot be read"),
        ("g dp", "cannot be read"),
        ("gdp # + 1", "cannot be read"),
        ("gdp + 1e999", "not a finite number"),
        ("open('d.csv')", "no function named 'open'"),
        ("dlog(gdp", "cannot be read"),
        ("lag(gdp, -1)", "whole number"),
        ("log('Net exports')", "Net exports is 0 at 2000Q1"),
        ("1 / 'Net exports'", "not a finite number at 2000Q1"),
        ("9^9^9^9", "not a finite number"),
        ("-" * 900 + "(" * 40, "cannot be read"),
        ("gdp+" * 300, "limit"),
    ],
)
def test_bad_expressions(plain, text, words):
    with pytest.raises(rbc.DataError, match=words):
        rbc.load_data(plain, observe={"y": text})


@pytest.mark.parametrize(
    ("sample", "first", "last"),
    [("2001:", "2001Q1", "2001Q4"), (":2000", "2000Q1", "2000Q4"), ("2000:2:2001:3", "2000Q2", "2001Q3")],
)
def test_samples(plain, sample, first, last):
    index = rbc.load_data(plain, sample=sample).index
    assert (str(index[0]), str(index[-1])) == (first, last)


@pytest.mark.parametrize(
    ("sample", "words"),
    [("1999Q4:2001Q1", "outside"), ("2001Q1:2000Q1", "before it starts"), ("2000Q5:", "cannot be read")],
)
def test_bad_samples(plain, sample, words):
    with pytest.raises(rbc.DataError, match=words):
        rbc.load_data(plain, sample=sample)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,x\n2000Q1,1\n2000Q1,2", r"2000Q1 occurs more than once \(line 2, line 3\)"),
        ("date,x\n2000Q1,1\n2000Q2,2\n2000Q4,3", "skip 2000Q3, next to line 3"),
        ("date,x\n2000Q1,1\n2000Q2,two\n2000Q3,3", r"'two' \(line 3, column x\)"),
        ("date,x\n2000Q1,1\n2000Q7,2\n2000Q3,3", r"'2000Q7' \(line 3\)"),
        ("date,x,x\n2000Q1,1,2\n2000Q2,2,3", "same name"),
        ("", "no rows"),
    ],
)
def test_bad_files(file, text, words):
    with pytest.raises(rbc.DataError, match=words):
        rbc.load_data(file(text))
