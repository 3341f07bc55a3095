"""FRED, played by a server on the loopback interface. No test reaches the real one."""

import json
import socket
import threading
import time
import traceback
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest

import rbcjax as rbc
from rbcjax.data.fred import _PACE
from rbcjax.data.request_pace import Pace

KEY = "made0up0for0these0tests000000000"
GDP = np.round(100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0.005, 0.01, 40))), 3)
SERIES = {
    "GDPC1": pd.Series(GDP, pd.date_range("1990", periods=40, freq="QS")),
    "CNP16OV": pd.Series(np.arange(121.0) + 50, pd.date_range("1990", periods=121, freq="MS")),
    "DGS10": pd.Series([np.nan, *range(1, 130)], pd.bdate_range("1990", periods=130)),
}
PAGE = 100


class Fred(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.queries.append(query)
        self.server.times.append(self.server.now)
        status, answer = self.server.script.pop(0) if self.server.script else self.answer(query)
        if status is None:
            self.server.released.wait(5)
            return
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        if self.server.retry_after:
            self.send_header("Retry-After", self.server.retry_after)
        self.end_headers()
        self.wfile.write((answer if isinstance(answer, str) else json.dumps(answer)).encode())

    def answer(self, query):
        if urlsplit(self.path).path != "/fred/series/observations" or query["file_type"] != "json":
            return 404, "Not Found"
        if query["api_key"] != KEY:
            return 400, {"error_message": f"Bad Request. The api_key {query['api_key']} is not registered."}
        if query["series_id"] not in SERIES:
            return 400, {"error_code": 400, "error_message": "Bad Request.  The series does not exist."}
        series = SERIES[query["series_id"]]
        if "realtime_start" in query:
            series = series[: query["realtime_end"]] / 2
        rows = [
            {"date": str(day.date()), "value": "." if np.isnan(x) else str(x)} for day, x in series.items()
        ]
        return 200, {
            "count": len(rows),
            "echo": self.path,
            "observations": rows[int(query["offset"]) :][:PAGE],
        }

    def log_message(self, *details):
        pass


@pytest.fixture(autouse=True)
def fred(tmp_path, monkeypatch):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Fred)
    server.queries, server.script, server.released = [], [], threading.Event()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("RBCJAX_FRED_URL", f"http://127.0.0.1:{server.server_port}/fred")
    monkeypatch.setenv("FRED_API_KEY", KEY)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    server.now, server.times, server.retry_after = 0.0, [], None

    def sleep(seconds):
        server.now += seconds

    monkeypatch.setattr("rbcjax.data.fred._PACE", Pace(_PACE.seconds_apart, lambda: server.now, sleep))
    yield server
    server.released.set()
    server.shutdown()
    server.server_close()


def refusal(source="fred:GDPC1", **options):
    with pytest.raises(rbc.DataError) as caught:
        rbc.load_data(source, **options)
    assert KEY not in "".join(traceback.format_exception(caught.value))
    return str(caught.value)


def test_series_of_two_frequencies_over_several_pages():
    data = rbc.load_data("fred:GDPC1, cnp16ov")
    assert (str(data.index[0]), str(data.index[-1])) == ("1990Q1", "1999Q4")
    assert data.GDPC1.tolist() == GDP.tolist()
    assert data.CNP16OV.tolist() == list(range(51, 171, 3))
    assert "The monthly values of CNP16OV are averaged to quarters." in data.attrs["notes"]


def test_daily_series_with_a_holiday():
    assert len(rbc.load_data("fred:DGS10")) == 129
    assert rbc.load_data("fred:DGS10", average_to="quarters").DGS10.tolist() == [32.5, 97]


def test_a_vintage_is_a_real_time_period_of_one_day(fred):
    data = rbc.load_data("fred:GDPC1", vintage="1997-05-15")
    assert fred.queries[0]["realtime_start"] == fred.queries[0]["realtime_end"] == "1997-05-15"
    assert data.GDPC1.tolist() == (GDP[:30] / 2).tolist()
    assert data.attrs["source"] == "FRED (GDPC1), as published on 1997-05-15"
    assert rbc.load_data("fred:GDPC1").GDPC1.tolist() == GDP.tolist()


def test_the_cache_keeps_a_vintage_for_good_and_the_latest_for_a_day(fred, monkeypatch):
    def requests_after_loading_both():
        rbc.load_data("fred:GDPC1"), rbc.load_data("fred:GDPC1", vintage="1997-05-15")
        return len(fred.queries)

    assert [requests_after_loading_both(), requests_after_loading_both()] == [2, 2]
    later = time.time() + 2 * 86_400
    monkeypatch.setattr(time, "time", lambda: later)
    assert requests_after_loading_both() == 3
    later += 2 * 86_400
    fred.script = [(503, "")] * 3
    with pytest.warns(rbc.RbcjaxWarning, match="status 503.*The copy from"):
        assert rbc.load_data("fred:GDPC1").GDPC1.tolist() == GDP.tolist()


def test_a_damaged_or_unwritable_cache_costs_only_a_request(fred, tmp_path, monkeypatch):
    rbc.load_data("fred:GDPC1")
    (file,) = (tmp_path / "rbcjax" / "fred").iterdir()
    file.write_text('{"observations": [[')
    assert len(rbc.load_data("fred:GDPC1")) == 40
    monkeypatch.setenv("XDG_CACHE_HOME", str(file))
    assert len(rbc.load_data("fred:GDPC1")) == 40
    assert len(fred.queries) == 3


def test_offline(monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("RBCJAX_FRED_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("RBCJAX_FRED_TIMEOUT", "2")
        message = refusal()
    assert "Cannot reach FRED for GDPC1" in message
    assert "online" in message


def test_a_silent_server(fred, monkeypatch):
    fred.script = [(None, "")]
    monkeypatch.setenv("RBCJAX_FRED_TIMEOUT", "0.2")
    assert "no answer within 0.2 seconds" in refusal()


def test_a_busy_server_is_asked_again(fred):
    fred.script = [(429, {"error_message": "Too Many Requests."})] * 2
    assert len(rbc.load_data("fred:GDPC1")) == 40


def test_no_minute_holds_more_than_120_requests(fred, monkeypatch):
    monkeypatch.setitem(globals(), "PAGE", 1)
    assert len(rbc.load_data("fred:DGS10")) == 129
    times = np.array(fred.times)
    assert len(times) == 130
    assert 60 < (times[120:] - times[:-120]).min() < 70


@pytest.mark.parametrize(("header", "seconds"), [(None, 60), ("7", 7), ("90", 90), ("soon", 60), ("0", 1)])
def test_the_wait_after_too_many_requests(fred, header, seconds):
    fred.script, fred.retry_after = [(429, "")], header
    assert len(rbc.load_data("fred:GDPC1")) == 40
    assert fred.times == [0, seconds]


def test_a_wait_until_a_time_of_day(fred):
    fred.script, fred.retry_after = [(503, "")], formatdate(time.time() + 100, usegmt=True)
    rbc.load_data("fred:GDPC1")
    assert 80 < fred.times[1] <= 100


def test_a_long_rest_is_reported_and_kept(fred):
    fred.script, fred.retry_after = [(429, "")], "3600"
    assert "a rest of 3600 seconds" in refusal()
    assert "a rest of 3600 seconds" in refusal("fred:DGS10")
    assert fred.times == [0]


def test_the_next_series_waits_after_the_last_refusal(fred):
    fred.script = [(429, "")] * 3
    assert "status 429" in refusal()
    rbc.load_data("fred:GDPC1")
    assert fred.times == [0, 60, 120, 180]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ((200, "<html>Sign in</html>"), "not a list of observations"),
        ((200, {"observations": [{"date": "2000-01-01", "value": KEY}]}), "not a list of observations"),
        ((200, {"count": 5, "observations": []}), "not a list of observations"),
        ((200, {"count": 0, "observations": []}), "no values"),
        ((302, ""), "status 302"),
        ((403, {"error_message": f"No access for {KEY}"}), "No access for (the key)"),
    ],
)
def test_odd_answers_are_refused_and_not_kept(fred, tmp_path, answer, words):
    fred.script = [answer]
    assert words in refusal()
    assert len(fred.queries) == 1
    assert not list(tmp_path.rglob("*.json"))


def test_mistakes(fred, monkeypatch):
    assert "cannot be read" in refusal("fred:../GDPC1")
    assert "not a day" in refusal(vintage="1997Q2")
    assert "future" in refusal(vintage="2999-01-01")
    assert not fred.queries
    assert "FRED refuses NOPE (status 400). Bad Request. The series does not exist." in refusal("fred:NOPE")
    monkeypatch.setenv("FRED_API_KEY", KEY + "x")
    assert "Set FRED_API_KEY" in refusal()
    monkeypatch.delenv("FRED_API_KEY")
    assert "FRED_API_KEY is not set" in refusal()


def test_the_key_is_in_no_output_and_no_file(command, tmp_path):
    data = ("--vintage", "1999-12-31", "--observe", "dy=dlog(GDPC1/CNP16OV)", "--json")
    shown = command("data", "fred:GDPC1,CNP16OV", *data)
    fitted = command("likelihood", "arma:0,0", "--data", "fred:GDPC1,CNP16OV", *data)
    assert shown[0] == fitted[0] == 0, fitted[2]
    assert json.loads(fitted[1])["n_obs"] == 39
    rbc.Report("Saved", json.loads(fitted[1])).save(tmp_path / "out")
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {"result.json", "report.html"} < {path.name for path in files}
    assert KEY not in repr([shown, fitted, files, [path.read_bytes() for path in files]])
