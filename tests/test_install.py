"""Every way to install runs the main job, outside the checkout. The dependencies are the tests' own."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAIN_JOB = "estimate time-to-build --against arma:4,8 --out results".split()
pytestmark = pytest.mark.slow


def pip(*words, **environment):
    subprocess.run([sys.executable, "-m", "pip", "-q", *words], env=os.environ | environment, check=True)


@pytest.fixture
def source(tmp_path):
    """A repository of the package as it stands."""
    folder = tmp_path / "source"
    shutil.copytree(ROOT / "rbcjax", folder / "rbcjax", ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    for name in ("pyproject.toml", "CMakeLists.txt", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for words in ("init -q", "add .", "-c user.name=test -c user.email=test@example.org commit -qm test"):
        subprocess.run(["git", *words.split()], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("way", ["wheel", "git URL", "no compiler"])
def test_the_main_job_runs(way, source, tmp_path):
    install = "install", "--no-deps", "--target", tmp_path / "site"
    if way == "wheel":
        pip("wheel", "--no-deps", "--wheel-dir", tmp_path, source)
        pip(*install, *tmp_path.glob("*.whl"))
    elif way == "git URL":
        pip(*install, f"git+{source.as_uri()}")
    else:
        pip(*install, source, CXX=str(tmp_path / "none"))
    shutil.rmtree(source)

    def run(*words):
        # Without `site`, no editable install of the checkout can take the package's place.
        path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
        environment = os.environ | {"PYTHONPATH": path, "RBCJAX_CORE": ""}
        command = [sys.executable, "-S", "-m", "rbcjax", *words]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    is_native = way != "no compiler" and (shutil.which("g++") or shutil.which("clang++"))
    assert ("(native core, " if is_native else "(JAX core: the native core was not built") in run("--version")
    result = json.loads(run(*MAIN_JOB, "--json"))
    assert result["loglik"] == pytest.approx(677.1412, abs=1e-4)
    assert result["lr_test"]["statistic"] == pytest.approx(25.59, abs=0.01)
    assert (tmp_path / "results" / "report.html").exists()
    assert all((tmp_path / "site" / "rbcjax" / name).exists() for name in ("py.typed", "__init__.pyi"))
