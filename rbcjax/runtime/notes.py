"""What a reader of a result should know, though the result stands."""

from __future__ import annotations


class Note(str):
    """A remark on a result. It is the text of its cause and remedy, so it works wherever a string does.

    Args:
        code: A name for this kind of note, which stays the same when the wording changes.
        cause: What was found or done.
        remedy: What to do about it; empty if the note only informs.

    Examples:
        >>> note = rbc.Note("at-bound", "rho is at a bound.", "Report its confidence set.")
        >>> note.code, "bound" in note
        ('at-bound', True)
    """

    code: str
    cause: str
    remedy: str

    def __new__(cls, code: str, cause: str, remedy: str = "") -> Note:
        note = super().__new__(cls, f"{cause} {remedy}" if remedy else cause)
        note.code, note.cause, note.remedy = code, cause, remedy
        return note

    def __reduce__(self) -> tuple[type[Note], tuple[str, str, str]]:
        return Note, (self.code, self.cause, self.remedy)


def as_note(text: str) -> Note:
    """A user's own text gets the code 'other'."""
    return text if isinstance(text, Note) else Note("other", str(text))
