"""Text files: each form gives the numbers of the clean one, or an error that says where and why."""

import calendar
import datetime

import numpy as np
import pandas as pd
import pytest

import rbcjax as rbc

INDEX = pd.period_range("1998Q3", periods=10, freq="Q", name="date")
CLEAN = pd.DataFrame({"gdp": 1234.5 + 17.25 * np.arange(10) ** 2, "rate": np.arange(10) * 0.75 - 2.5}, INDEX)


def lines(date=str, number=str, separator=",", header=("date", "gdp", "rate")):
    rows = [[date(period), *map(number, values)] for period, values in CLEAN.iterrows()]
    return [separator.join(row) for row in ([header] if header else []) + rows]


def comma(value):
    return str(value).replace(".", ",")


def grouped(thousands, decimal):
    return lambda value: f"{value:,}".translate({ord(","): thousands, ord("."): decimal})


def serial(day):
    return str((day.date() - datetime.date(1899, 12, 30)).days)


def start(pattern):
    return lambda period: period.start_time.strftime(pattern)


def end(pattern):
    return lambda period: period.end_time.strftime(pattern)


def quarter(pattern):
    return lambda p: pattern.format(y=p.year, q=p.quarter, roman=["I", "II", "III", "IV"][p.quarter - 1])


@pytest.fixture
def read(tmp_path):
    def load(text, written_as="utf-8", **options):
        text = text if isinstance(text, str) else "\n".join(text) + "\n"
        (tmp_path / "d.csv").write_bytes(text.encode(written_as))
        return rbc.load_data(tmp_path / "d.csv", **options)

    return load


def assert_clean(found, expected=CLEAN):
    pd.testing.assert_frame_equal(found, expected, check_exact=True, check_like=True)


WRITTEN_DATES = [
    *map(
        quarter, ["{y}Q{q}", "{y}q{q}", "{y}:{q}", "{y}:0{q}", "{y}:Q{q}", "{y}-Q{q}", "{y} Q{q}", "{y}-{q}"]
    ),
    *map(quarter, ["Q{q} {y}", "Q{q}-{y}", "{q}Q{y}", "{y}:{roman}", "{y}.Q{q}", "{y}Q{q}*", "T{q} {y}"]),
    *map(start, ["%Y-%m-%d", "%Y/%m/%d", "%Y-%m", "%YM%m", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y"]),
    *map(start, ["%b %Y", "%d %B %Y", '"%b %d, %Y"', "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ"]),
    *map(end, ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%Y-%m", "%m/%d/%Y %H:%M"]),
]
NUMERIC_DATES = [
    *map(quarter, ["{y}.{q}", "{y}.0{q}", "{y}{q}", "{y}0{q}"]),
    *(lambda p, shift=shift: f"{p.year + (p.quarter - shift) / 4:.7g}" for shift in (1, 0.5)),
    *map(start, ["%Y%m%d", "%Y%m"]),
    lambda p: serial(p.start_time),
    lambda p: serial(p.end_time),
    lambda p: str(p.start_time.toordinal() + 366),
]


@pytest.mark.parametrize("date", WRITTEN_DATES + NUMERIC_DATES, ids=lambda date: date(INDEX[0]))
def test_dates_under_any_heading_and_in_either_order(read, date):
    for heading in ("date", "", "when"):
        header, *rows = lines(date, header=(heading, "gdp", "rate"))
        assert_clean(read([header, *rows]))
        assert_clean(read([header, *reversed(rows)]))
    assert_clean(read(lines(date, header=None)), CLEAN.set_axis(["x1", "x2"], axis=1))


@pytest.mark.parametrize("date", WRITTEN_DATES + NUMERIC_DATES, ids=lambda date: date(INDEX[0]))
def test_a_lost_or_repeated_row_is_noticed_in_every_form_of_date(read, date):
    for heading in ("date", ""):
        rows = lines(date, header=(heading, "gdp", "rate"))
        with pytest.raises(rbc.DataError, match=r"skip 1999Q3, next to line 5|day or its month"):
            read(rows[:5] + rows[6:])
        with pytest.raises(rbc.DataError, match=r"1999Q3 occurs more than once \(line 6, line 7\)"):
            read(rows[:6] + rows[5:])


ROWS = lines()
WIDE = [",".join([name, *map(str, column)]) for name, column in CLEAN.items()]
STACKED = [(period, name, value) for name, column in CLEAN.items() for period, value in column.items()]
FORMS = {
    "semicolons": lines(separator=";"),
    "decimal commas": lines(number=comma, separator=";"),
    "decimal commas in the dates": lines(lambda p: comma(p.year + p.quarter / 4 - 0.25), comma, ";"),
    "decimal commas and tabs": lines(number=comma, separator="\t"),
    "decimal commas and spaces": lines(number=comma, separator=" "),
    "quoted decimal commas": lines(number=lambda x: f'"{comma(x)}"'),
    "thousands commas": lines(number=lambda x: f'"{x:,}"'),
    "thousands commas and tabs": lines(number=grouped(",", "."), separator="\t"),
    "thousands commas and spaces": lines(number=grouped(",", "."), separator="  "),
    "thousands points": lines(number=grouped(".", ","), separator=";"),
    "thousands spaces": lines(number=grouped("\u202f", ","), separator=";"),
    "thousands spaces and tabs": lines(number=grouped(" ", "."), separator="\t"),
    "apostrophes": lines(number=grouped("'", "."), separator=";"),
    "accountants' negatives": lines(number=lambda x: f"({-x})" if x < 0 else f"${x}"),
    "typographic minus": lines(number=lambda x: str(x).replace("-", "−")),
    "exponents": lines(number="{:.8E}".format),
    "bars": lines(separator="|"),
    "stray spaces": [f" {row} " for row in lines(separator=" , ")],
    "aligned": ["  " + row for row in lines(number="{:9}".format, separator="  ")],
    "padding tabs": [row.replace("\t-", "\t\t-") for row in lines(separator="\t")],
    "spaces in dates": lines(quarter("{y} Q{q}"), separator=" "),
    "spaces in dates, quarter first": lines(quarter("Q{q} {y}"), separator=" "),
    "spaces and a title": ["US quarterly data", "Table 1", *lines(separator=" "), "Source: BEA 2024"],
    "commented header": ["# made by hand", "# date gdp rate", *lines(separator=" ", header=None)],
    "declared separator": ["sep=;", *lines(separator=";")],
    "titles": ["Table 1.1, real", "2024-05-01", "Updated,2024-05-01", "Rows,10", "", *ROWS],
    "title with separators": ["National accounts,,", ",,", *ROWS, ",,", "Source: BEA,,"],
    "footnotes": [*ROWS, "", "1. Chained, as of May 28, 2026", '"Note: a, b"', "Total,3,4", "2024-05-01"],
    "semicolons with commas in the title": ["GDP, real, 2017, US", *lines(number=comma, separator=";")],
    "empty rows": [ROWS[0], "", *ROWS[1:4], ",,", "  ", *ROWS[4:], "", ""],
    "units": [ROWS[0], ",bn $,%", *ROWS[1:]],
    "groups": [",Real,Nominal", *ROWS],
    "descriptions": ["Description,Real GDP,A rate", "Unit:,USD,%", "Multiplier:,1000,1", *ROWS],
    "codes": [ROWS[0], "factors,1,0", "transform,5,2", ",1,2", *ROWS[1:]],
    "repeated header": [*ROWS[:5], ROWS[0], *ROWS[5:]],
    "years before the quarters": [ROWS[0], "1998,1,2", "1999,2,3", "2000,3,4", *ROWS[1:]],
    "trailing separators": [row + ",," for row in ROWS],
    "leading separators": [",," + row for row in ROWS],
    "dates last": [",".join(reversed(row.split(","))) for row in ROWS],
    "shuffled": [ROWS[0], *ROWS[2::2], *ROWS[1::2]],
    "row numbers": [f"{k or ''},{row}" for k, row in enumerate(ROWS)],
    "numbered observations": [f"{k or 'obs'},{row}" for k, row in enumerate(ROWS)],
    "R's row names": lines(separator=" ", header=('"gdp"', '"rate"')),
    "R's row numbers": [f"{k or ''} {row}" for k, row in enumerate(lines(separator=" "))],
    "a column of flags": [row + (",flag" if not k else ",p" * (k > 8) or ",") for k, row in enumerate(ROWS)],
    "year and quarter": lines(quarter("{y},{q}"), header=("Year", "QUARTER", "gdp", "rate")),
    "quarter and year": lines(quarter("Q{q},{y}"), header=("qtr", "yr", "gdp", "rate")),
    "year and quarter with other names": lines(quarter("{y},{q}"), header=("a", "b", "gdp", "rate")),
    "year and quarter between spaces": lines(
        quarter("{y} Q{q}"), str, " ", ("year", "quarter", "gdp", "rate")
    ),
    "year and month": lines(start("%Y,%m"), header=("year", "month", "gdp", "rate")),
    "year, month and day": lines(end("%Y,%m,%d"), header=("year", "month", "day", "gdp", "rate")),
    "year and period": lines(quarter("{y}.0,Q0{q}"), header=("year", "period", "gdp", "rate")),
    "year written once": lines(
        lambda p: f"{p.year if p.quarter == 1 or p == INDEX[0] else ''},{quarter('{roman}')(p)}",
        header=("", "", "gdp", "rate"),
    ),
    "date, year and quarter": lines(
        quarter("{y}Q{q},{y},{q}"), header=("date", "year", "quarter", "gdp", "rate")
    ),
    "wide": [",".join(["series", *map(str, INDEX)]), *WIDE],
    "wide with the names last": [
        ",".join([*map(str, INDEX), "name"]),
        *(",".join([*row.split(",")[1:], row.split(",")[0]]) for row in WIDE),
    ],
    "wide under 'date'": [",".join(["date", *map(start("%Y-%m-%d"), INDEX)]), *WIDE],
    "wide in fractions": [",".join(["", *map(NUMERIC_DATES[4], INDEX)]), *WIDE],
    "wide with two rows of dates": [
        "Table 3,of things",
        ",".join(["Line", "", *(str(p.year) if p.quarter == 1 or p == INDEX[0] else "" for p in INDEX)]),
        ",".join(["Line", "", *map(quarter("Q{q}"), INDEX)]),
        f"1,{WIDE[0]}",
        ",Addenda:",
        f"2,{WIDE[1]}",
        "Source: BEA, as of, May 28, 2026",
    ],
    "wide with a country": [
        ",".join(["Country", "Indicator", *map(str, INDEX)]),
        *(f"US,{row}" for row in WIDE),
    ],
    "long": ["date,variable,value", *(f"{p},{name},{x}" for p, name, x in STACKED)],
    "long by date": ["what,when,amount", *(f"{name},{p},{x}" for p, name, x in sorted(STACKED))],
    "long in parts": ["series,year,quarter,value", *(f"{n},{p.year},{p.quarter},{x}" for p, n, x in STACKED)],
    "long with attributes": [
        "COUNTRY,Subject,Label,TIME_PERIOD,OBS_VALUE,DECIMALS,STATUS,released",
        *(f"US,{n},The {n},{p.year}-Q{p.quarter},{x},2,{'AE'[x < 0]},2024-05-01" for p, n, x in STACKED),
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, newline):
    assert_clean(read(newline.join(ROWS), encoding))


def test_a_code_page_is_assumed_aloud_or_named(read):
    with pytest.warns(rbc.RbcjaxWarning, match="cp1252.*--encoding"):
        assert list(read(lines(header=("date", "PIB réel", "€")), "cp1252")) == ["PIB réel", "€"]
    assert list(read(lines(header=("date", "ВВП", "r")), "cp1251", encoding="cp1251")) == ["ВВП", "r"]
    with pytest.raises(rbc.DataError, match="no encoding 'klingon'"):
        read(ROWS, encoding="klingon")


@pytest.mark.parametrize("marker", ["", ".", "NA", "#N/A", "NaN", "n.a.", "..", "---", ":"])
def test_missing_values(read, marker):
    expected = CLEAN.mask(CLEAN.isin([1234.5, -0.25]))
    assert_clean(read(lines(number=lambda x: marker if x in (1234.5, -0.25) else str(x))), expected)


def test_every_row_of_names_can_be_used(read):
    found = read(["Date,Real GDP,A rate", ",GDPC1,R", *ROWS[1:]], observe={"a": "gdpc1", "b": '"real  gdp"'})
    assert found.a.tolist() == found.b.tolist() == CLEAN.gdp.tolist()
    assert "The names are on line 1. Not read as data: line 2." in found.attrs["notes"]


def test_groups_tell_repeated_names_apart(read):
    found = read([",US,,UK,", "date,y,c,y,c", "2000Q1,1,2,3,4", "2000Q2,5,6,7,8"])
    assert found.iloc[1].to_dict() == {"US y": 5, "US c": 6, "UK y": 7, "UK c": 8}


def test_a_panel_is_named_by_all_its_keys(read):
    rows = [f"{land},{p},{name},{x * k}" for k, land in ((1, "US"), (2, "UK")) for p, name, x in STACKED]
    found = read(["land,date,series,value", *rows])
    assert list(found) == ["US gdp", "US rate", "UK gdp", "UK rate"]
    assert found["UK rate"].tolist() == (2 * CLEAN.rate).tolist()
    found = read(["country,year,value,c", "1,2000,1,2", "1,2001,3,4", "2,2000,5,6", "2,2001,7,8"])
    assert found.iloc[1].to_dict() == {"1 value": 3, "1 c": 4, "2 value": 7, "2 c": 8}


@pytest.mark.parametrize("names", [["Q1", "Q2", "Q3", "Q4"], calendar.month_abbr[1:]])
def test_a_row_for_each_year_and_a_column_for_each_part(read, names):
    values = np.arange(3 * len(names)).reshape(3, -1) + 0.5
    found = read(pd.DataFrame(values, [2000, 2001, 2002], names).to_csv(index_label="Year"))
    assert (found.index[0].year, found.index[-1].month) == (2000, 12)
    assert found.value.tolist() == values.ravel().tolist()


@pytest.mark.parametrize(
    "text",
    [
        "year,x\n2001,1\n2002,2\n2003,4",
        "x,Year\n4,2003p\n2,2002\n1,2001",
        "x\n2001 1\n2002 2\n2003 4",
        "year,x\n2001,1\n2002,2\n2003,4\nAverage 2001-03,2\n1,Preliminary",
        "date,x\n01/07/2001,1\n01/07/2002,2\n01/07/2003,4",
        "date,x\n2001-12-31,1\n2002-12-31,2\n2003-12-31,4",
        "Indicator,Code,2001,2002,2003\nx,NY.X,1,2,4",
        "Series Name,2001 [YR2001],2002 [YR2002],2003 [YR2003]\nx,1,2,4",
    ],
)
def test_years(read, text):
    assert_clean(
        read(text), pd.DataFrame({"x": [1.0, 2, 4]}, pd.period_range("2001", "2003", freq="Y", name="date"))
    )


@pytest.mark.parametrize(
    "pattern", ["%Y-%m", "%Y:%m", "%YM%m", "%b %Y", "%Y.%m", "%d/%m/%Y", "%m/%d/%Y", "%Y%m"]
)
def test_months(read, pattern):
    months = pd.period_range("1999-11", periods=15, freq="M", name="date")
    found = read(["date,x", *(f"{month.start_time.strftime(pattern)},{k}" for k, month in enumerate(months))])
    assert_clean(found, pd.DataFrame({"x": np.arange(15.0)}, months))


@pytest.mark.parametrize("date", [start("%m/%d/%y"), start("%d-%b-%y"), start("%b-%y"), lambda p: str(p)[2:]])
def test_a_century_is_assumed_aloud(read, date):
    with pytest.warns(rbc.RbcjaxWarning, match="1998 to 2000"):
        assert_clean(read(lines(date)))


UNDATED = [row.split(",", 1)[1] for row in ROWS]


@pytest.mark.parametrize(
    "text",
    [
        UNDATED,
        [row.replace(",", " ") for row in UNDATED],
        [row.replace(",", ";").replace(".", ",") for row in UNDATED],
        ["US data, by quarter", *UNDATED],
        ["My data", "", *UNDATED, "", "Source: mine"],
        [f"{k - 1 if k else ''},{row}" for k, row in enumerate(UNDATED)],
        ["period," + UNDATED[0], *(f"{k},{UNDATED[k]}" for k in range(10, 0, -1))],
    ],
)
def test_no_dates(read, text):
    assert_clean(read(text), CLEAN.set_axis(pd.RangeIndex(1, 11, name="row")))
    assert_clean(read(text, start="1998Q3"))


def test_series_with_names_like_those_of_dates(read):
    names = ["ym", "yr", "t", "time", "mes"]
    values = np.random.default_rng(0).uniform(1500, 2000, (10, 5))
    table = pd.DataFrame(values, INDEX, names)
    assert_clean(read(table.to_csv()), table)
    np.testing.assert_array_equal(read(table.to_csv(index=False)), values)


def test_spellings_of_one_stacked_series(read):
    rows = ["2000Q1,PIB réel,1", "2000Q2,pib re\u0301el ,2", "2000Q3,PIB réel,3", "2000Q4,PIB reel,4"]
    rows += [f"2000Q{q},rate,5" for q in (1, 2, 3, 4)]
    with pytest.warns(rbc.RbcjaxWarning, match="'PIB reel' is named only on line 5"):
        assert read(["date,series,value", *rows])["PIB réel"].tolist()[:3] == [1, 2, 3]


def test_a_single_column(read):
    assert read("1.5\nNA\n-2\n").x1.fillna(9).tolist() == [1.5, 9, -2]
    assert read("y\n1,5\n2,25\n3\n", decimal="comma").y.tolist() == [1.5, 2.25, 3]
    with pytest.warns(rbc.RbcjaxWarning, match="skipped: line 3"):
        assert read("y\n1\n\n3\n").y.tolist() == [1, 3]


def test_options_settle_what_is_ambiguous(read):
    text = "date;x\n2000Q1;1.234\n2000Q2;2.345"
    assert read(text, decimal="point").x.tolist() == [1.234, 2.345]
    assert read(text, decimal="comma").x.tolist() == [1234, 2345]
    text = "date,x\n01/01/2000,1\n01/02/2000,2\n01/03/2000,3"
    assert str(read(text, date_format="day-first").index[-1]) == "2000-03"
    assert str(read(text, date_format="month-first").index[-1]) == "2000-01-03"
    text = "a,b,x\n2000Q1,2000Q2,1\n2000Q2,2000Q3,2"
    assert str(read(text, date_column="b").index[0]) == "2000Q2"
    text = "a,x\n2000,1\n2001,5\n2002,3\n2003,4"
    assert "--date-column none" in read(text).attrs["notes"][0]
    assert read(text, date_column="none").a.tolist() == [2000, 2001, 2002, 2003]


def test_other_columns_show_the_decimal_mark(read):
    assert read("date;a;b\n2000Q1;1.234;0,5\n2000Q2;2.345;1").a.tolist() == [1234, 2345]
    assert read("date;a;b\n2000Q1;1,234;0,5\n2000Q2;2,345;1").a.tolist() == [1.234, 2.345]
    with pytest.warns(rbc.RbcjaxWarning, match=r"'1,234' \(line 2, column a\) is read as 1234"):
        assert read('date,a\n2000Q1,"1,234"\n2000Q2,987').a.tolist() == [1234, 987]


def test_a_fault_matters_only_in_a_column_that_is_used(read):
    text = "date,a,b\n2000Q1,1,2\n2000Q2,2,oops\n2000Q3,3,4"
    assert read(text, observe={"y": "a"}).y.tolist() == [1, 2, 3]
    with pytest.raises(rbc.DataError, match=r"'oops' \(line 3, column b\)"):
        read(text, observe={"y": "a + b"})


def changed(k, row, rows=ROWS):
    return [*rows[:k], row, *rows[k + 1 :]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "date;x\n2000Q1;1.234\n2000Q2;2.345",
            r"'1.234' \(line 2, column x\) may be 1.234 or 1234.\n.*--decimal",
        ),
        ("date\tx\n2000Q1\t1,234\n2000Q2\t2,345", "may be 1234 or 1.234"),
        ("date;x\n2000Q1;1,5\n2000Q2;2.5\n2000Q3;3,5", r"'2.5' \(line 3, column x\).*decimal comma"),
        ('date,x\n2000Q1,1.234\n2000Q2,1.345\n2000Q3,"1,5"', "far from the rest"),
        ("date,x\n01/01/2000,1\n01/02/2000,2\n01/03/2000,3", r"'01/02/2000' \(line 3\).*\n.*--date-format"),
        ("date,x\n2000-01-31,1\n2000-02-30,2\n2000-03-31,3", r"'2000-02-30' \(line 3\) is not a date"),
        ("date,x\n2000-01-01,1\n2000-07-01,2\n2001-01-01,3", "6 months apart"),
        ("date,x\n2000H1,1\n2000H2,2", r"'2000H1' \(line 2, column date\) is not a date"),
        ("date,x\n14610,1\n14701,2\n14792,3\n14884,4", "--date-format excel"),
        ("year,x\n2000,1\n2000,2\n2000,3\n2000,4\n2001,5", "2000 occurs more than once"),
        ("year,quarter,x\n2000,3,1\n2000,4,2\n2000,5,3\n2001,2,4", r"'2000Q5' \(line 4\)"),
        ("period,x\n1,1\n2,5\n3,1\n4,2\n5,1\n7,3", "skip 6, next to line 6"),
        ("date,x,date,y\n2000Q1,1,2000Q2,2\n2000Q2,1,2000Q3,5", "two dates on line 2.*\n.*--date-column"),
        (changed(1, "1998Q7,1.5,2"), r"'1998Q7' \(line 2\) is not a date"),
        (changed(10, "200Q4,1.5,2"), r"'200Q4' \(line 11\) is not a date"),
        (changed(10, "décmbre 2000,1.5,2"), r"'décmbre 2000' \(line 11\) is not a date"),
        ("y\ninf\n1.5\n2.5", r"'inf' \(line 2, column y\)"),
        ("y\n#DIV/0!\n1.5\n2.5", r"'#DIV/0!' \(line 2, column y\)"),
        ("y\n1.5\n2.5\nabout 3.5", "line 4, has 2 cells"),
        ("when,x\n2000Q1,1,5\n2000Q2,2,5", "line 2, has 3 cells"),
        ("y,0.5,0.7,0.1\nc,1.5,1.2,1.9", "a row for each series"),
        ("year,x\n2000,1\n2001,2\n2002,3\n203,4", r"'203' \(line 5\) is not a date"),
        ("date,x\n1999-12-31T23:00:00Z,1\n2000-03-31T22:00:00Z,2", "local time"),
        (["1," * 20_001], "20,000 columns"),
        (changed(10, ",1.5,2"), "no date on line 11"),
        (changed(1, ",1234.5,2"), "no date on line 2"),
        (changed(4, "1999-04-01,1.5,2"), r"\(line 5\) is a day"),
        (changed(4, "1999Q2,1,234.5,2"), "line 5, has 4 cells.*\nPut numbers that hold commas in quotes"),
        (lines(number="{:,}".format), "line 2, has 4 cells"),
        (changed(4, "1999Q2,1.5"), "line 5, has 2 cells"),
        (changed(4, "1999Q2 1.5", lines(separator=" ")), "line 5, has 2 cells"),
        (changed(0, "date real gdp rate", lines(separator=" ")), "4 names on line 1"),
        (changed(4, '1999Q2,"1.5,2'), "line 5, opens a quotation"),
        (changed(1, "1998Q3,inf,2"), r"'inf' \(line 2, column gdp\)"),
        (changed(1, "1998Q3,#DIV/0!,2"), r"'#DIV/0!' \(line 2, column gdp\)"),
        (changed(1, "1998Q3,=1+1,about 2"), r"'=1\+1' \(line 2, column gdp\)"),
        ([*ROWS[:5], "date,rate,gdp", *ROWS[5:]], r"\(line 6\) is not a date"),
        (changed(1, "x1,2", UNDATED), r"'x1' \(line 2, column gdp\)"),
        (changed(10, "1,2x", UNDATED), r"'2x' \(line 11, column rate\)"),
        ("y\n1.5\n2.5\n3..5", r"'3..5' \(line 4, column y\)"),
        ("y\n1,5\n2,25\n3,3", "--decimal comma"),
        (changed(2, "rate,1,2,x,4,5,6,7,8,9,10", FORMS["wide"]), r"'x' \(line 3, column 4, of rate\)"),
        (changed(2, "rate,1,2,3", FORMS["wide"]), r"rate \(line 3\) has 4 cells"),
        ([*FORMS["long"], "2000Q4,rate,1"], r"2000Q4 of rate occurs more than once \(line 21, line 22\)"),
        (ROWS[:1], "no rows of data"),
        ("<!DOCTYPE html><title>404</title>", "web page"),
        ("\x01\x02\x03binary", "not a text file"),
        ("# name: x\n# type: matrix\n1\n2", "Octave"),
    ],
)
def test_refusals(read, text, words):
    with pytest.raises(rbc.DataError, match=words):
        read(text)


def test_damage_anywhere_gives_data_or_a_data_error(read):
    """No other exception, whatever is cut from a file or put into it."""
    random = np.random.default_rng(0)
    outcomes = set()
    for form in FORMS.values():
        text = "\n".join(form)
        for _ in range(4):
            at = int(random.integers(len(text)))
            inserted = random.choice([*',;\t "\n.-9x', "date", "2000", "1e999"])
            try:
                outcomes.add(type(read(text[:at] + inserted + text[at + int(random.choice([0, 1, 999])) :])))
            except (rbc.DataError, rbc.RbcjaxWarning) as error:
                outcomes.add(type(error))
    assert {pd.DataFrame, rbc.DataError} <= outcomes
