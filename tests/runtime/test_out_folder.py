"""`--out` replaces only what rbcjax wrote, and refuses any other clash by name before the work starts."""

import ast
import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rbcjax as rbc
from rbcjax.report import job_files
from rbcjax.report.folder import MANIFEST
from rbcjax.runtime import storage
from rbcjax.workflows import out_folder
from rbcjax.workflows.commands import sequence

SAVED = Path(__file__).parents[1] / "saved"
MINE = b"date,y\nthe user's own work\n"
MODEL = """var y; varexo e; parameters rho; rho = 0.6;
model(linear); y = rho*y(-1) + e; end; shocks; var e; stderr 0.5; end; varobs y;
estimated_params; rho, beta_pdf, 0.5, 0.2; end;
steady; check; stoch_simul(order=1, irf=3); calib_smoother(datafile='y.csv'); forecast(periods=2);
"""
FIT = "m.mod --data y.csv"
COMMANDS = [
    "solve m.mod",
    "run m.mod",
    "path m.mod --shock e:2=1 --periods 40",
    "rule m.mod --loss y=1 --free rho --bounds rho=0.1:0.9 --axis rho=0.1:0.9:5",
    f"moments {FIT} --moment std(y) --watson",
    "identify m.mod --prior-draws 4 --against-set rho=0.2",
    f"estimate {FIT} --confidence-bootstrap 0",
    f"grid {FIT} --axis rho=0.1:0.9:5 --save-values",
    f"sample {FIT} --sampler smc --chains 2 --particles 64",
    f"forecast {FIT} --draws-from point --condition y=1 --recursive 2014Q1 --horizon 2 --publish",
    pytest.param(f"estimate {FIT} --posterior-mode --output all --sub-draws 8", marks=pytest.mark.slow),
    *(
        pytest.param(f"estimate {FIT} --confidence-bootstrap 0 {options}", marks=pytest.mark.slow)
        for options in (
            "--against var:2 --bootstrap 0 --by-band --fit-test 19 --watson",
            "--method kalman --forecast 2",
            "--method moments --bootstrap 0",
        )
    ),
]


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.mod").write_text(MODEL)
    values = np.random.default_rng(0).normal(0, 0.5, 60)
    pd.DataFrame({"y": values}, pd.period_range("2001Q1", periods=60, freq="Q")).to_csv("y.csv")


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def report(*table_names, value=1.0):
    tables = [rbc.Table(name, "", pd.DataFrame({"x": [value]})) for name in table_names]
    return rbc.Report("Title", {"x": value}, tables=tables)


@pytest.mark.parametrize("line", COMMANDS)
def test_every_command_leaves_a_users_file_under_each_name_that_it_writes(
    line, project, command, monkeypatch
):
    command.json(*line.split(), "--out", "fresh")
    names = os.listdir("fresh")
    assert {"result.json", "report.html"} < set(names)

    def start_work(*_):
        pytest.fail(f"The work began though the user has {name}. Add it to report/job_files.py.")

    monkeypatch.setattr("rbcjax.grids.running._collect", start_work)
    monkeypatch.setattr(out_folder, "FileRun", start_work)
    if not line.startswith("grid"):
        monkeypatch.setattr(out_folder, "carry_out", start_work)
    for number, name in enumerate(names):
        folder = Path(f"mine-{number}")
        folder.mkdir()
        (folder / name).write_bytes(MINE)
        assert name in command.error(*line.split(), "--out", folder)
        assert contents(folder) == {name: MINE}


def table_names_in_source():
    """With each part of a name that is computed written as 1."""
    for path in Path(job_files.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Table":
                name = [*node.args, *(word.value for word in node.keywords if word.arg == "name")][0]
                parts = name.values if isinstance(name, ast.JoinedStr) else [name]
                yield path.name, "".join(p.value if isinstance(p, ast.Constant) else "1" for p in parts)


def test_the_early_check_knows_every_table_and_every_command_of_a_file():
    # These are only printed, or have a check of their own.
    checked_elsewhere = {
        ("commands.py", "commands"),
        ("data.py", "series"),
        ("estimates.py", "confidence_sets"),
        ("solutions.py", "grid"),
        ("unlisted_files.py", "1"),
        # These take their names from the output. COMMANDS saves each, by path, --condition and --output all.
        ("forecasts.py", "1"),
        ("paths.py", "path_1"),
        *(("over_draws.py", name) for name in ("1", "1_bands", "1_summary")),
    }
    known = "|".join(name for names in job_files.TABLES.values() for name in names)
    tables = set(table_names_in_source())
    assert checked_elsewhere < tables
    unknown = sorted(table for table in tables - checked_elsewhere if not re.fullmatch(known, table[1]))
    assert not unknown, f"Add these tables to TABLES in report/job_files.py: {unknown}"
    pattern = job_files.file_pattern(rbc.RunOptions("m.mod"), ())
    unknown = [name for name in sequence.COMMANDS if not re.fullmatch(pattern, f"12_{name}_rules.csv")]
    assert not unknown, f"Add these commands to _COMMAND_PREFIX in report/job_files.py: {unknown}"


def test_the_data_are_not_overwritten_by_the_table_of_their_name(project, command):
    Path("y.csv").rename("moments.csv")
    before = contents(".")
    assert "moments.csv" in command.error("moments", "m.mod", "--data", "moments.csv", "--out", ".")
    with pytest.raises(rbc.RbcjaxError, match=r"moments\.csv"):
        rbc.run(rbc.MomentsOptions("m.mod", data="moments.csv", out="."))
    assert contents(".") == before


def test_a_likelihood_which_only_python_saves_is_checked_too(project):
    Path("gradient.csv").write_bytes(MINE)
    with pytest.raises(rbc.RbcjaxError, match=r"overwrite gradient\.csv"):
        rbc.run(rbc.LikelihoodOptions("m.mod", data="y.csv", out="."))


def test_names_that_this_job_does_not_write_are_free(project, command):
    for name in ("moments.csv", "forecast.csv", "responses_survey.csv", "values.npy"):
        Path(name).write_bytes(MINE)
    before = contents(".")
    for line in (
        f"grid {FIT} --axis rho=0.1:0.9:5",
        "solve m.mod",
        f"estimate {FIT} --confidence-bootstrap 0",
    ):
        command.json(*line.split(), "--out", ".")
    assert before.items() < contents(".").items()
    assert not Path("checkpoint.npz").exists()


def test_an_earlier_table_that_is_read_as_data_is_kept(project, command):
    rbc.Report("", tables=[rbc.Table("simulated", "", pd.read_csv("y.csv", index_col=0))]).save("out")
    before = contents("out")
    error = command.error("moments", "m.mod", "--data", "out/simulated.csv", "--out", "out")
    assert "simulated.csv is read by this job" in error
    assert contents("out") == before


def test_a_file_that_appears_during_the_work_costs_neither_it_nor_the_result(project, command, monkeypatch):
    carry_out = out_folder.carry_out

    def with_the_user_at_work(*arguments):
        Path("rules.csv").write_bytes(MINE)
        return carry_out(*arguments)

    monkeypatch.setattr(out_folder, "carry_out", with_the_user_at_work)
    code, _, errors = command("solve", "m.mod", "--out", ".")
    assert (code, "rules.csv" in errors, "rbcjax-result-1" in errors) == (1, True, True)
    assert Path("rules.csv").read_bytes() == MINE
    assert rbc.Report.load("rbcjax-result-1")["status"] == "ok"


@pytest.mark.parametrize("name", ["a.csv", "a.tex", "report.html", "result.json"])
def test_an_edited_file_is_the_users(name, tmp_path):
    report("a").save(tmp_path)
    with (tmp_path / name).open("ab") as file:
        file.write(b" ")
    before = contents(tmp_path)
    with pytest.raises(rbc.RbcjaxError, match=f"overwrite {name},"):
        report("a", value=2.0).save(tmp_path)
    assert contents(tmp_path) == before


def test_only_unchanged_files_go_with_their_result(tmp_path):
    report("a").save(tmp_path)
    shutil.copy(tmp_path / "a.csv", tmp_path / "copy.csv")
    (tmp_path / "a.tex").write_bytes(MINE)
    (tmp_path / "a.csv").write_bytes((tmp_path / "a.csv").read_bytes().replace(b"\r\n", b"\n"))
    report("b").save(tmp_path)
    assert set(contents(tmp_path)) == {
        MANIFEST,
        *"a.tex b.csv b.tex copy.csv report.html result.json".split(),
    }


@pytest.mark.parametrize("make", [Path.mkdir, lambda path: path.symlink_to("nowhere")])
def test_folders_and_links_are_the_users(make, tmp_path):
    make(tmp_path / "a.csv")
    with pytest.raises(rbc.RbcjaxError, match=r"overwrite a\.csv"):
        report("a").save(tmp_path)
    assert os.listdir(tmp_path) == ["a.csv"]


def test_a_manifest_reaches_no_file_outside_its_folder(tmp_path):
    report("a").save(tmp_path / "out")
    shutil.copy(tmp_path / "out" / "a.csv", tmp_path)
    manifest = tmp_path / "out" / MANIFEST
    manifest.write_text(manifest.read_text().replace('"a.csv"', '"../a.csv"'))
    report().save(tmp_path / "out")
    assert (tmp_path / "a.csv").exists()


@pytest.mark.parametrize("renames", range(8))
def test_a_save_that_is_killed_at_any_point_can_be_repeated(renames, tmp_path, monkeypatch):
    report("a", "old").save(tmp_path / "out")
    replace, remaining = os.replace, iter(range(renames))

    def replace_or_stop(source, target):
        if next(remaining, None) is None:
            raise KeyboardInterrupt
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", replace_or_stop)
        report("a", "new", value=2.0).save(tmp_path / "out")
    for name in ("out", "fresh"):
        report("a", value=3.0).save(tmp_path / name)
    assert contents(tmp_path / "out") == contents(tmp_path / "fresh")


@pytest.mark.parametrize("release", ["b002556", "13d0490"])
def test_a_folder_of_an_earlier_release_is_rbcjaxs_but_for_the_users_edits(release, project, command):
    for name in ("whole", "edited"):
        shutil.copytree(SAVED / f"folder_{release}", name)
    assert rbc.Report.load("whole")["status"] == "ok"
    for name in ("whole", "fresh"):
        command.json("solve", "m.mod", "--out", name)
    assert contents("whole") == contents("fresh")
    for name in ("rules.csv", "rules.tex", "report.html"):
        Path("edited", name).write_bytes(MINE)
    assert "overwrite report.html, rules.csv, rules.tex," in command.error(
        "solve", "m.mod", "--out", "edited"
    )


def test_the_draws_of_an_earlier_release_are_the_users_once_they_change(tmp_path):
    folder = shutil.copytree(SAVED / "posterior_1", tmp_path / "out")
    later = (folder / "result.json").stat().st_mtime + 3600
    os.utime(folder / "posterior.nc", (later, later))
    report().save(folder)
    assert (folder / "posterior.nc").exists()


def test_printed_json_under_the_results_name_is_the_users(tmp_path):
    (tmp_path / "result.json").write_text(json.dumps(report().record()))
    with pytest.raises(rbc.RbcjaxError, match=r"overwrite result\.json"):
        report().save(tmp_path)


def test_a_grids_files_go_only_with_its_finished_result(project, command):
    words = f"grid {FIT} --axis rho=0.1:0.9:5 --save-values --out out".split()
    command.json(*words)
    np.save("out/values.npy", np.arange(9.0))
    assert "overwrite values.npy" in command.error(*words)
    shutil.copytree("out", "unfinished")
    shutil.copy(SAVED / "checkpoint_1.npz", "unfinished/checkpoint.npz")
    for name in ("out", "unfinished"):
        report().save(name)
    assert [path.name for path in Path("out").glob("*.np?")] == ["values.npy"]
    assert len(list(Path("unfinished").glob("*.np?"))) == 3


def test_tables_that_the_folder_would_confuse_are_all_saved(tmp_path, monkeypatch):
    monkeypatch.setattr("rbcjax.report.report.ignores_case", lambda _: True)
    report("e", "E", "a b", "a_b").save(tmp_path)
    assert {path.stem for path in tmp_path.glob("*.csv")} == {"e", "E-2", "a_b", "a_b-2"}


def test_files_reach_the_disk_before_their_names_and_their_names_after(tmp_path, monkeypatch):
    events = []
    replace = os.replace

    def record_flush(handle):
        is_folder = os.path.samestat(os.fstat(handle), tmp_path.stat())
        events.append("folder" if is_folder else os.fstat(handle).st_size)

    monkeypatch.setattr(os, "fsync", record_flush)
    monkeypatch.setattr(os, "replace", lambda *paths: (events.append("rename"), replace(*paths)))
    storage.write_all(tmp_path, {"a": b"123", "b": b"12345"})
    assert events == [3, 5, "rename", "rename", "folder"]


def test_a_file_that_another_program_holds_is_waited_for_and_then_named(tmp_path, monkeypatch):
    replace, refusals = os.replace, [PermissionError(13, "Access is denied")] * 6

    def replace_when_free(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace_when_free)
    with pytest.raises(rbc.RbcjaxError, match=r"Cannot replace .*a\.csv.*\nClose any program"):
        storage.write_all(tmp_path, {"a.csv": b"1"})
    storage.write_all(tmp_path, {"a.csv": b"2"})
    assert contents(tmp_path) == {"a.csv": b"2"}
