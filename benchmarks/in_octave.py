"""Runs Dynare on a copy of a model's folder, with some of its functions replaced.

That runs the file's MATLAB code: use only files that you trust.
"""

import re
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

# Octave has no screen to draw on here.
WITHOUT_FIGURES = {
    f"{name}.m": f"function varargout = {name}(varargin)\n  varargout = cell(1, nargout);\n"
    for name in """figure subplot plot title legend axis hold xlabel ylabel xlim ylim print orient
    ksdensity""".split()
}


@contextmanager
def scratch_copy(path):
    """The same file, in a copy of its folder."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(path.parent, Path(scratch, "model"), ignore=shutil.ignore_patterns(".*"))
        # Some files read data or code from the folders beside theirs.
        for name in set(re.findall(r"\.\./(\w[\w.-]*)", path.read_text("latin-1"))):
            if (other := path.parent.parent / name).exists():
                (shutil.copytree if other.is_dir() else shutil.copy)(other, Path(scratch, name))
        yield Path(folder, path.name)


def run_dynare(path, stand_ins, seconds=120):
    """The lines of rbcjax.txt, which the stand-ins write. The working folder comes first on the path."""
    answer = path.with_name("rbcjax.txt")
    for name, text in stand_ins.items():
        path.with_name(name).write_text(text)
    code = f"try, pkg load io; end; dynare {path.name} nograph nolog"
    words = ["octave", "--no-gui", "--quiet", "--eval", code]
    with suppress(subprocess.TimeoutExpired):
        subprocess.run(words, cwd=path.parent, capture_output=True, stdin=subprocess.DEVNULL, timeout=seconds)
    for name in stand_ins:
        path.with_name(name).unlink()
    return answer.read_text().splitlines() if answer.exists() else []
