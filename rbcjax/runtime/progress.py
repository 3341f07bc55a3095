"""Progress on stderr: a bar on a terminal, and one line a step in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[int], object]


def silent(count: int) -> None:
    """Advance no bar."""


@contextmanager
def progress_bar(shown: bool, step: str, total: int, unit: str) -> Iterator[Advance]:
    if not shown:
        yield silent
    elif not sys.stderr.isatty():
        print(f"{step}: {total:,} {unit}", file=sys.stderr, flush=True)
        yield silent
    else:
        from tqdm import tqdm

        layout = "{desc}: {percentage:3.0f}%|{bar}| {n:,}/{total:,} {unit} [{elapsed}<{remaining}]"
        with tqdm(desc=step, total=total, unit=unit, leave=False, bar_format=layout) as bar:
            yield bar.update
