"""What the user said about a source, and what the reader has to tell them in return."""

from dataclasses import dataclass, field

from rbcjax.runtime.errors import DataError, require_known
from rbcjax.runtime.notes import Note

DECIMAL_MARKS = ("point", "comma")
DATE_FORMATS = ("day-first", "month-first", "excel")
AVERAGES = {"months": "M", "quarters": "Q", "years": "Y"}


@dataclass
class Reading:
    """The options are those of `load_data`."""

    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_column: str | None = None
    date_format: str | None = None
    start: str | None = None
    average_to: str | None = None
    vintage: str | None = None
    notes: list[Note] = field(default_factory=list)
    # The notes that report a choice which the source itself does not prove right.
    assumptions: list[Note] = field(default_factory=list)

    def __post_init__(self) -> None:
        choices = {"decimal": DECIMAL_MARKS, "date_format": DATE_FORMATS, "average_to": tuple(AVERAGES)}
        for option, valid in choices.items():
            if (given := getattr(self, option)) is not None:
                require_known([str(given)], valid, f"choice of `{option}`", DataError)

    @property
    def wants_no_dates(self) -> bool:
        return self.date_column in ("none", "None")

    def note(self, code: str, cause: str, remedy: str = "") -> None:
        if (note := Note(code, cause, remedy)) not in self.notes:
            self.notes.append(note)

    def assume(self, code: str, cause: str, remedy: str = "") -> None:
        if (note := Note(code, cause, remedy)) not in self.notes:
            self.notes.append(note)
            self.assumptions.append(note)

    def refuse(self, *options: str, source: str) -> None:
        """An option that would be ignored is a misunderstanding."""
        for option in options:
            if getattr(self, option) is not None:
                raise DataError(f"--{option.replace('_', '-')} has no effect on {source}.", "Leave it out.")
