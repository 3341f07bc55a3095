import json
from pathlib import Path

import pytest

import rbcjax as rbc

SAVED = Path(__file__).parents[1] / "saved"


@pytest.mark.parametrize("path", sorted(SAVED.glob("format_*.json")), ids=lambda path: path.stem)
def test_results_of_every_format_open_whole(path, tmp_path):
    report = rbc.Report.load(path)
    assert report["estimates"]["sigma"] == pytest.approx(0.006267, abs=1e-6)
    assert "Likelihood ratio against VAR(1)" in str(report)
    report.save(tmp_path)
    assert json.loads((tmp_path / "result.json").read_text()) == json.loads(path.read_text())


def test_a_failed_save_leaves_earlier_results_whole(tmp_path, monkeypatch):
    report = rbc.Report("first", {"x": 1})
    report.save(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def disk_full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(rbc.RbcjaxError, match="No space left"):
        rbc.Report("second", {"x": 2}).save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("text", "words"), [('{"format_version": 99}', "newer rbcjax"), ("{", "damaged"), ("[]", "damaged")]
)
def test_other_files_are_refused(tmp_path, text, words):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(rbc.RbcjaxError, match=words):
        rbc.Report.load(tmp_path)
