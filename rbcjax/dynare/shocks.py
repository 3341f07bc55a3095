"""The shocks block, and the older Sigma_e matrix."""

import re

from rbcjax.dynare.announced import Announced
from rbcjax.dynare.expressions import parsed
from rbcjax.dynare.limits import LONGEST_PATH
from rbcjax.dynare.options import options_of
from rbcjax.dynare.periods import by_periods
from rbcjax.dynare.scanner import Statement
from rbcjax.dynare.state import DETERMINISTIC, SHOCK, VARIABLE, Covariance, Size, State
from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.source import Span

_FORMS = "Write var e; stderr 0.01; or var e = 0.0001; or corr e, u = 0.5;"
_PATH_FORM = "Write it as in: var g; periods 1:4, 5; values 0.5, 0.1;"


def _size(state: State, formula: int, span: Span) -> Size:
    return Size(formula, {name: state.current(name) for name in state.graph.names([formula])}, span.place())


def _record(state: State, names: tuple[str, ...], formula: int, span: Span, is_variance: bool) -> None:
    if len(names) == 2 and names[0] == names[1] and is_variance:
        names = names[:1]
    if len(names) == 1:
        node = state.graph.nodes[formula]
        if is_variance:
            is_square = node.kind == "^" and state.graph.value(node.arguments[1]) == 2
            formula = node.arguments[0] if is_square else state.graph.apply("sqrt", formula)
        state.sizes[names[0]] = _size(state, formula, span)
        return
    if names[0] == names[1] or {state.symbols[name].kind for name in names} not in ({SHOCK}, {VARIABLE}):
        raise span.place().unsupported(
            "A correlation other than between two shocks or two measurement errors",
            "Write the errors as shocks.",
        )
    pair, size = tuple(sorted(names)), _size(state, formula, span)
    state.covariances[pair] = Covariance(size, None if is_variance else tuple(map(state.sizes.get, pair)))
    state.lower_entries.pop(pair, None)
    if not is_variance:
        state.correlations[pair] = size


def learnt_in(block: Statement) -> int:
    written = options_of(block).get("learnt_in", "1")
    if not re.fullmatch(r"[1-9]\d{0,8}", written):
        raise block.span.place().unsupported(f"learnt_in = {written[:40]}", "Give a period, counted from 1.")
    return int(written)


def _entries(
    state: State, block: Statement, name: str, operation: str, periods: Span, values: Span
) -> list[Announced | ModelError]:
    """Only a path or a forecast needs these values, so a fault waits for one."""
    entries: list[Announced | ModelError] = []
    try:
        for first, last, expression in by_periods(periods, values, _PATH_FORM):
            if last > LONGEST_PATH:
                raise periods.place().error(
                    "This path is too long.", f"The limit is {LONGEST_PATH:,} periods."
                )
            path = tuple(state.values_of(expression, last - first + 1))
            entries.append(Announced(name, first, path, operation, periods.place(), learnt_in(block)))
    except ModelError as error:
        entries.append(error)
    return entries


def _read_path(state: State, block: Statement, name: str, word: str, periods: Span, values: Span) -> None:
    operation = "multiply" if block.word == "mshocks" else word
    entries = _entries(state, block, name, operation, periods, values)
    if "surprise" in options_of(block):
        state.surprises += entries
        return
    state.announce(entries)
    if isinstance(entries[-1], ModelError) and state.symbols[name].kind == DETERMINISTIC:
        state.shock_paths[name, 1] = entries[-1]


def _overwrite(state: State, block: Statement) -> None:
    if "surprise" in options_of(block):
        state.surprises = []
        return
    period = learnt_in(block)
    state.announced = [
        entry
        for entry in state.announced
        if isinstance(entry, Announced) and (entry.is_permanent or entry.learnt_in != period)
    ]
    if period == 1:
        state.shock_paths = {}
    if period == 1 and block.word == "shocks":
        state.sizes, state.covariances, state.correlations = {}, {}, {}
        state.lower_entries = {}


def read_shocks(state: State, block: Statement) -> None:
    if "overwrite" in options_of(block):
        _overwrite(state, block)
    periods: Span | None = None
    subject: tuple[str, ...] = ()
    entries: list[tuple[tuple[str, ...], int, Span, bool]] = []
    for span in block.body:
        word = re.match(r"\w*", span.text)[0].lower()  # type: ignore[index]
        if word in ("periods", "values", "add", "multiply") and subject:
            state.skip("deterministic shocks", span.place())
            if word == "periods":
                periods = span.cut(len(word))
            elif periods:
                _read_path(state, block, subject[0], word, periods, span.cut(len(word)))
        elif word == "stderr" and len(subject) == 1:
            size = span.cut(len(word))
            entries.append((subject, state.formula(parsed(size, "expression"), size), span, False))
        elif word in ("var", "corr"):
            _, *tokens, value = parsed(span, "shock").children
            subject = tuple(state.require(t, span, SHOCK, VARIABLE, DETERMINISTIC) for t in tokens if t)
            if (word == "corr" and len(subject) == 1) or (value is None and len(subject) == 2):
                raise span.place().error("This entry is not complete.", _FORMS)
            if value is not None:
                entries.append((subject, state.formula(value, span), span, word == "var"))
                subject = ()
        else:
            raise span.place().error("This is not an entry of a shocks block.", _FORMS)
    # Within a block, Dynare sets the variances before it uses them in the correlations.
    for entry in sorted(entries, key=lambda entry: len(set(entry[0]))):
        _record(state, *entry)


def read_covariance_matrix(state: State, statement: Statement) -> None:
    """Sigma_e = [...] holds the upper or the lower triangle."""
    rows = []
    for span in statement.body:
        body = span.cut(span.text.find("[") + 1, span.text.find("]") if "]" in span.text else None)
        cells, depth = [[0, 0]], 0
        for j, character in enumerate(body.text):
            depth += (character == "(") - (character == ")")
            if depth == 0 and (character.isspace() or character == ","):
                cells.append([j + 1, j + 1])
            else:
                cells[-1][1] = j + 1
        rows.append([body.cut(start, end) for start, end in cells if end > start])
    shocks, lengths = state.of_kind(SHOCK), [len(row) for row in rows]
    lower = list(range(1, len(shocks) + 1))
    if lengths not in (lower, lower[::-1]):
        remedy = "Give its upper or lower triangle, or use a shocks block."
        raise statement.span.place().error(f"Sigma_e does not fit the {len(shocks)} shocks.", remedy)
    for i, row in enumerate(rows):
        for j, cell in enumerate(row, start=0 if lengths == lower else i):
            _record(
                state, (shocks[i], shocks[j]), state.formula(parsed(cell, "expression"), cell), cell, True
            )
