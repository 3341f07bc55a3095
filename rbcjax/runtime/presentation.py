"""Lets a result be shown without knowing how. The package installs `report/` as the presenter."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Presenter(Protocol):
    def text_of(self, result: object) -> str: ...

    def html_of(self, result: object) -> str: ...

    def figure_of(self, result: object) -> "Figure": ...

    def report_of(self, result: object, **details: object) -> Any: ...

    def require_room(self, options: Any, shocks: Sequence[str], has_households: bool = False) -> None: ...


_loaders: list[Callable[[], Presenter]] = []


def install(load_presenter: Callable[[], Presenter]) -> None:
    """It is loaded on first use, so a program that shows nothing imports no drawing code."""
    _loaders.append(load_presenter)


def presenter() -> Presenter:
    return _loaders[-1]()


class Displayable:
    """Prints as tables in a terminal, and as HTML in Jupyter."""

    def __repr__(self) -> str:
        return presenter().text_of(self)

    def _repr_html_(self) -> str:
        return presenter().html_of(self)


class Reportable(Displayable):
    def save(self, folder: str | os.PathLike[str], publish: bool = False) -> Path:
        """Write the whole report, as the command's `--out` does.

        Args:
            folder: It is created if need be.
            publish: Whether to add each figure as PDF, each table as LaTeX, and report.tex.

        Returns:
            The path of `report.html`.
        """
        return Path(presenter().report_of(self).save(folder, publish))
