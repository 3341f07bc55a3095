"""The macro processor: @#define, @#if, @#for, @#include and @{...}."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rbcjax.dynare.first_line import first_line_options
from rbcjax.dynare.limits import DEEPEST_MACROS
from rbcjax.dynare.macro_values import Evaluator, Function, MacroFault, as_text, truth
from rbcjax.dynare.parsing import parse
from rbcjax.runtime.errors import ModelError, suggestion
from rbcjax.runtime.source import MOST_CHARACTERS, Line, Place, Source, read_lines

_DIRECTIVE = re.compile(r"\s*@#\s*([A-Za-z]*)")
_SUBSTITUTION = re.compile(r'@\{((?:"[^"]*"|[^}"])*)(\}?)')
_OPENERS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}
_SIMPLE = ("define", "include", "includepath", "error", "echo", "echomacrovars", "line")


@dataclass
class _Directive:
    word: str
    line: Line
    start: int
    body: list["Line | _Directive"] = field(default_factory=list)
    # The @#elseif or @#else that follows.
    otherwise: "_Directive | None" = None

    @property
    def place(self) -> Place:
        return Place(self.line, self.line.text.index("@"))


def _too_deep(place: Place) -> ModelError:
    return place.error(
        "Macro blocks or includes are nested too deeply.", f"The limit is {DEEPEST_MACROS} levels."
    )


def _blocks(lines: list[Line]) -> list[Line | _Directive]:
    top: list[Line | _Directive] = []
    # For each open block: its opener, and the branch now being filled.
    opened: list[list[_Directive]] = []
    remaining = iter(lines)
    for line in remaining:
        body, match = opened[-1][1].body if opened else top, _DIRECTIVE.match(line.text)
        if not match:
            body.append(line)
            continue
        pieces = [line.text.rstrip()]
        while pieces[-1].endswith("\\\\"):
            pieces[-1:] = pieces[-1][:-2], next(remaining, Line("", 0, "")).text.rstrip()
        directive = _Directive(match[1].lower(), line._replace(text=" ".join(pieces)), match.end())
        word, closer = directive.word, _OPENERS[opened[-1][0].word] if opened else ""
        if word in _OPENERS or word in _SIMPLE:
            body.append(directive)
            opened += [[directive, directive]] * (word in _OPENERS)
            if len(opened) > DEEPEST_MACROS:
                raise _too_deep(directive.place)
        elif word in ("else", "elseif") and closer == "endif" and opened[-1][1].word != "else":
            opened[-1][1].otherwise = directive
            opened[-1][1] = directive
        elif word and word == closer:
            opened.pop()
        elif word in ("else", "elseif", "endif", "endfor"):
            raise directive.place.error(
                f"This @#{word} has no opening directive.", "Check the blocks above it."
            )
        else:
            choices = [*_OPENERS, *_SIMPLE, "else", "elseif", "endif", "endfor"]
            raise directive.place.error(f"There is no directive @#{word}.", suggestion(word, choices))
    if opened:
        first = opened[-1][0]
        raise first.place.error(f"This @#{first.word} is never closed.", f"Add @#{_OPENERS[first.word]}.")
    return top


@contextmanager
def _located(place: Place) -> Iterator[None]:
    try:
        yield
    except MacroFault as fault:
        raise place.error(*fault.args) from None
    except ModelError:
        raise
    except RecursionError:
        raise place.error("This macro expression is too long or too deep.", "Split it up.") from None
    except (TypeError, ValueError, ArithmeticError, AttributeError):
        remedy = "Check the types and ranges of its operands: numbers, strings and arrays do not mix."
        raise place.error("This macro expression has no value.", remedy) from None


class _Expander:
    def __init__(self, folder: Path) -> None:
        self.lines: list[Line] = []
        self.scope: dict[str, Any] = {}
        self.folders = [folder]
        self._evaluate = Evaluator()
        self._size = 0
        self._trees: dict[tuple[str, str], Any] = {}

    def _parsed(self, start: str, line: Line, begin: int, end: int | None = None) -> Any:
        text = line.text[begin:end]
        if (start, text) not in self._trees:
            self._evaluate.charge(len(text) / 4)
            self._trees[start, text] = parse("macro", start, text, lambda offset: Place(line, begin + offset))
        return self._trees[start, text]

    def value(self, line: Line, begin: int, end: int | None = None) -> Any:
        with _located(Place(line, begin)):
            return self._evaluate(self._parsed("expression", line, begin, end), self.scope)

    def _grow(self, size: int, place: Place) -> None:
        self._size += size
        if self._size > MOST_CHARACTERS:
            raise place.error("The macros expand too far.", f"The limit is {MOST_CHARACTERS:,} characters.")

    def _emit(self, line: Line) -> None:
        comment = re.search(r"//|%|$", line.text)

        def substituted(match: re.Match[str]) -> str:
            try:
                if not match[2]:
                    raise Place(line, match.start()).error("This @{ is never closed.", "Add }.")
                text = as_text(self.value(line, *match.span(1)))
            except ModelError:
                if comment and comment.start() < match.start():
                    return match[0]
                raise
            self._grow(len(text), Place(line))
            return text

        self._grow(len(line.text) + 1, Place(line))
        self.lines.append(line._replace(text=_SUBSTITUTION.sub(substituted, line.text)))

    def expand(self, nodes: list[Line | _Directive], depth: int = 0) -> None:
        for node in nodes:
            place = Place(node) if isinstance(node, Line) else node.place
            with _located(place):
                self._evaluate.charge()
                if isinstance(node, Line):
                    self._emit(node)
                elif depth >= DEEPEST_MACROS:
                    raise _too_deep(place)
                else:
                    self._run(node, depth + 1)

    def _holds(self, branch: _Directive) -> bool:
        if branch.word in ("ifdef", "ifndef"):
            name = self._parsed("definition", branch.line, branch.start).children[0]
            return (name in self.scope) == (branch.word == "ifdef")
        return branch.word == "else" or truth(self.value(branch.line, branch.start))

    def _run(self, directive: _Directive, depth: int) -> None:
        line, start = directive.line, directive.start
        match directive.word:
            case "if" | "ifdef" | "ifndef":
                branch: _Directive | None = directive
                while branch and not self._holds(branch):
                    branch = branch.otherwise
                self.expand(branch.body if branch else [], depth)
            case "for":
                loop, condition = self._parsed("loop", line, start).children
                for bound in self._evaluate.bindings(loop, condition, self.scope):
                    self.scope.update(bound)
                    self.expand(directive.body, depth)
            case "define":
                name, arguments, body = self._parsed("definition", line, start).children
                if arguments is not None:
                    self.scope[str(name)] = Function([*map(str, arguments.children)], body)
                else:
                    self.scope[str(name)] = 1.0 if body is None else self._evaluate(body, self.scope)
            case "includepath":
                self.folders.append(self.folders[0] / self.value(line, start))
            case "include":
                name = self.value(line, start)
                found = next((f / name for f in self.folders if os.path.isfile(f / name)), None)
                if found is None:
                    raise directive.place.error(f"There is no file {name}.", "Put it beside the model file.")
                lines = read_lines(found)
                self._evaluate.charge(100 + len(lines))
                self.expand(_blocks(lines), depth)
            case "error":
                message = as_text(self.value(line, start))
                raise directive.place.error(f"The file stops itself: {message}", "Check its macro settings.")


def expanded(path: Path, defines: Mapping[str, object]) -> Source:
    """A text among `defines` is a macro expression, as after Dynare's -D. They override the first line's."""
    expander, lines = _Expander(path.parent), read_lines(path)
    place, words = first_line_options(lines)
    for word in words:
        name, _, text = word[2:].partition("=")
        if word.startswith("-D"):
            expander.scope[name] = expander.value(place.line._replace(text=text or "1"), 0)
        elif word.startswith("-I"):
            expander.folders.append(path.parent / word[2:])
    for name, value in defines.items():
        text = value if isinstance(value, str) else as_text(value)
        expander.scope[name] = expander.value(Line(f"the definition of {name}", 1, text), 0)
    expander.expand(_blocks(lines))
    return Source(expander.lines or [Line(path.name, 1, "")])
