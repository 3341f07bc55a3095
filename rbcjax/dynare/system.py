"""A file's equations as functions of vectors, with their derivatives and their steady state."""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.dynare.expressions import STEADY
from rbcjax.dynare.optimal_policy import PLANNERS
from rbcjax.dynare.state import PARAMETER, SHOCK, VARIABLE, Equation, State, known
from rbcjax.dynare.steady_matlab import closed_form_of
from rbcjax.dynare.timing import FirstOrderForm
from rbcjax.linalg.quadratic import Timing
from rbcjax.linalg.roots import find_root, is_root
from rbcjax.model.digest import digest_of, digests_of_formulas
from rbcjax.model.equations import GUESS, Values
from rbcjax.model.formulas import derivative_formulas, vector_formulas
from rbcjax.model.graph import Node
from rbcjax.model.program import Program
from rbcjax.model.staged import staged_formulas
from rbcjax.model.stages import Stage, stages_behind
from rbcjax.model.symbolic import Symbolic
from rbcjax.model.values import stacked_values, with_values
from rbcjax.runtime.errors import counted, listing
from rbcjax.runtime.source import Place

# Dynare accepts a steady state that the file gives if its residuals are under this.
GIVEN_TOLERANCE = float(np.finfo(float).eps ** (1 / 3))
# Files round such values, and equations between rates are small, so that holds down to this size.
GIVEN_LEAST_SIZE = 0.1
_SEARCHED_TOLERANCE = 1e-6


def equation_label(number: int, equation: Equation) -> str:
    if PLANNERS in equation.tags:
        return equation.tags[PLANNERS]
    name = f" '{equation.tags['name']}'" if equation.tags.get("name") else ""
    line = equation.place.line
    text = " ".join(line.text[equation.place.column :].split(";")[0].split())
    return f"equation {number}{name} (line {line.number}: {text[:60]})"


class System:
    """The equations in first-order form, and what is derived from them."""

    def __init__(self, state: State, place: Place, is_exact: bool = False) -> None:
        self.state, self.graph = state, state.graph
        self.declared, self.shocks = state.of_kind(VARIABLE), state.of_kind(SHOCK)
        written = [equation for equation in state.equations if "static" not in equation.tags]
        for_steady_state = [equation for equation in state.equations if "dynamic" not in equation.tags]
        for equations in (written, for_steady_state):
            if len(equations) != len(self.declared) or not equations:
                sizes = f"{counted(len(equations), 'equation')} for {counted(len(self.declared), 'variable')}"
                unused = set(self.declared) - set(self.graph.names(e.residual for e in equations))
                hint = f" No equation uses {listing(sorted(unused))}." if unused else ""
                raise place.error(f"The model has {sizes}.", f"Write one equation for each variable.{hint}")
        form = FirstOrderForm(state, place, is_exact)
        self.dynamic, static = ([form(e.residual) for e in group] for group in (written, for_steady_state))
        self.helpers, self.is_exact = form.helpers, is_exact or not form.looks_far_ahead
        self.variables = [*self.declared, *self.helpers]
        self.labels = [equation_label(j + 1, e) for j, e in enumerate(written)]
        self.labels += [f"the definition of {name}" for name in self.helpers]
        self.dynamic += [self.graph.apply("-", self.graph.symbol(n), d) for n, d in self.helpers.items()]
        self.dated = {(node.label, node.shift) for node in self.graph.symbols(self.dynamic)}
        used = {name for name, _ in self.dated}
        for name in self.declared:
            if name not in used and name not in state.policy.multipliers:
                raise state.symbols[name].place.error(f"No equation uses '{name}'.", "Use it, or remove it.")

        self._steady_helpers: dict[str, int] = {}
        self.at_rest = self.graph.rewriter(self._at_rest)
        for name, definition in self.helpers.items():
            self._steady_helpers[name] = self.at_rest(definition)
        self.static = [self.at_rest(residual) for residual in static]
        self.given, self.switches = closed_form_of(state)
        self.logs = frozenset(self.declared if "loglinear" in state.options else ())

    def _at_rest(self, node: Node) -> int:
        """In terms of the declared variables and the parameters."""
        name = node.label.removeprefix(STEADY)
        if name in self.shocks:
            return self.graph.zero
        return self._steady_helpers[name] if name in self.helpers else self.graph.symbol(name)

    def symbols(self, names: Sequence[str], shift: int = 0) -> list[int]:
        return [self.graph.symbol(name, shift) for name in names]

    def parameters_in(self, roots: Sequence[int]) -> list[str]:
        symbols, roots = self.state.symbols, stages_behind(self.graph, self.state.stages, roots)[1]
        return [n for n in self.graph.names(roots) if n in symbols and symbols[n].kind == PARAMETER]

    def timing(self) -> Timing:
        dated = [
            tuple(j for j, n in enumerate(self.variables) if (n, shift) in self.dated) for shift in (-1, 1)
        ]
        return Timing(*dated)

    def in_own_units(self, name: str, level: int) -> int:
        return self.graph.apply("log", level) if name in self.logs else level

    def levels(self, vector: Array) -> Array:
        is_log = np.array([name in self.logs for name in self.variables])
        return jnp.where(is_log, jnp.exp(jnp.where(is_log, vector, 0)), vector) if self.logs else vector

    def residuals(self) -> Callable[..., Array]:
        parameters = self.parameters_in(self.dynamic)
        inputs = [s for shift in (-1, 0, 1) for s in self.symbols(self.variables, shift)]
        inputs += self.symbols([*self.shocks, *(STEADY + name for name in self.variables), *parameters])
        program = Program(self.graph, inputs, self.dynamic)

        def residuals(
            lag: Array, now: Array, lead: Array, shock: Array, steady: Array, values: Values
        ) -> Array:
            dates = map(self.levels, (lag, now, lead))
            return program(
                jnp.concatenate([*dates, shock, self.levels(steady), stacked_values(values, parameters)])
            )

        return residuals

    def symbolic(self) -> Symbolic:
        states, forward = self.timing()
        columns = self.symbols([self.variables[j] for j in forward], 1) + self.symbols(self.variables)
        columns += self.symbols([self.variables[j] for j in states], -1) + self.symbols(self.shocks)
        in_logs = {symbol for symbol in columns if self.graph.nodes[symbol].label in self.logs}
        parameters = self.parameters_in(self.dynamic)

        def given(steady: Array, values: Values) -> Array:
            levels = self.levels(steady)[: len(self.declared)]
            return jnp.concatenate([levels, stacked_values(values, parameters)])

        inputs = self.symbols([*self.declared, *parameters])
        return Symbolic(self.graph, self.dynamic, columns, self.at_rest, inputs, given, in_logs)

    def jacobian(self) -> Callable[[Array, Values], Sequence[Array]]:
        states, forward = self.timing()
        return self.symbolic().jacobian([len(forward), len(self.variables), len(states), len(self.shocks), 1])

    def closed_form(self, free: Sequence[str] = ()) -> dict[str, int] | None:
        """Each variable and computed parameter in terms of the other parameters and the `free` variables.

        As in Dynare, initval fills the gaps.
        """
        state, graph = self.state, self.graph
        if self.given is None:
            is_homogeneous = all(self._vanishes_at_zero(residual) for residual in self.static)
            starts_at_zero = not any(state.assigned(name) != 0 for name in self.declared)
            return dict.fromkeys(self.declared, graph.zero) if is_homogeneous and starts_at_zero else None

        given = {name: graph.symbol(name) for name in self.declared} | self.given
        return {name: self._filled(node, free) for name, node in given.items() if name in state.symbols}

    def _filled(self, root: int, free: Sequence[str] = ()) -> int:
        state = self.state

        def initial(node: Node) -> int | None:
            is_kept = node.label not in state.symbols or state.symbols[node.label].kind == PARAMETER
            return (
                None
                if is_kept or node.label in free
                else self.graph.number(known(state.assigned(node.label)))
            )

        return self.graph.rewriter(initial)(root)

    def _filled_stages(self, nodes: Sequence[int], free: Sequence[str] = ()) -> list[Stage]:
        return [
            stage._replace(
                groups=tuple(tuple(self._filled(node, free) for node in group) for group in stage.groups)
            )
            for stage in stages_behind(self.graph, self.state.stages, nodes)[0]
        ]

    def digest(self, closed: dict[str, int] | None, sizes: Sequence[int]) -> str:
        """Of all that the equations, their steady state and the formulas of these `sizes` are built from."""
        written = [equation.residual for equation in self.state.equations]
        given = list((closed or {}).values())
        stages = self._filled_stages(given)
        groups = [written, self.dynamic, self.static, list(self.helpers.values()), given, sizes]
        for stage in stages:
            groups += [stage.unknowns, *stage.groups]
        return digest_of(
            digests_of_formulas(self.graph, (node for group in groups for node in group)),
            [len(group) for group in groups],
            [stage.kind for stage in stages],
            None if closed is None else list(closed),
        )

    def given_values(
        self, nodes: Sequence[int], free: Sequence[str] = ()
    ) -> tuple[list[str], Callable[[Array], Array]]:
        """The parameters that these nodes of the closed form read; and the nodes, of those and `free`."""
        stages = self._filled_stages(nodes, free)
        read = self.parameters_in(nodes)
        return read, staged_formulas(self.graph, self.symbols([*read, *free]), stages, nodes)

    def _vanishes_at_zero(self, residual: int) -> bool:
        zeroed = self.graph.rewriter(lambda node: self.graph.zero if node.label in self.declared else None)
        return zeroed(residual) == self.graph.zero

    def guess(self) -> np.ndarray:
        """Dynare searches from its last steady state. If no value has changed, initval leads there too."""
        state = self.state
        has_changed = any(
            state.values.get(name, value) != value for name, value in state.values_at_steady.items()
        )
        values = [state.current(name) if has_changed else state.assigned(name) for name in self.declared]
        given = zip(self.declared, values, strict=True)
        return np.array([x if isinstance(x, float) else known(state.assigned(name)) for name, x in given])

    def is_steady(self, levels: Array, values: Values) -> Array:
        """Whether these levels of the declared variables solve the static equations."""
        graph, declared = self.graph, self.symbols(self.declared)
        inputs = declared + self.symbols(list(values))
        point = jnp.concatenate([levels, stacked_values(values, list(values))])
        residuals = vector_formulas(graph, inputs, self.static)(point)
        terms = vector_formulas(graph, inputs, graph.term_sizes(self.static))(point)
        slopes = derivative_formulas(graph, inputs, self.static, declared)(point)
        return is_root(residuals, slopes, terms, levels, _SEARCHED_TOLERANCE)

    def steady_state(self, closed: dict[str, int] | None) -> Callable[[Values], tuple[Array, Values]]:
        graph, declared = self.graph, self.symbols(self.declared)
        own = [self.in_own_units(name, self.at_rest(graph.symbol(name))) for name in self.variables]
        parameters = self.parameters_in([*self.static, *own])
        inputs = declared + self.symbols(parameters)
        completed = vector_formulas(graph, inputs, own)
        if closed is not None:
            read, program = self.given_values(list(closed.values()))

            def given(values: Values) -> tuple[Array, Values]:
                found = program(stacked_values(values, read))
                if derived := list(closed)[len(declared) :]:
                    values = with_values(values, derived, found[len(declared) :])
                return completed(
                    jnp.concatenate([found[: len(declared)], stacked_values(values, parameters)])
                ), values

            return given

        guess = self.guess()
        static = vector_formulas(graph, inputs, self.static)
        jacobian = derivative_formulas(graph, inputs, self.static, declared)
        term_sizes = vector_formulas(graph, inputs, graph.term_sizes(self.static))

        def searched(values: Values) -> tuple[Array, Values]:
            values = dict(values)
            start = values.pop(GUESS, guess)
            fixed = stacked_values(values, parameters)
            root = find_root(
                lambda x, p: static(jnp.concatenate([x, p])),
                start,
                fixed,
                jacobian=lambda x, p: jacobian(jnp.concatenate([x, p])),
                term_sizes=lambda x, p: term_sizes(jnp.concatenate([x, p])),
            )
            return completed(jnp.concatenate([root, fixed])), values

        return searched
