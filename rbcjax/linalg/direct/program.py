"""A traced function as a list of calls to NumPy and the native core, with its loops and branches."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rbcjax.linalg.direct import arithmetic, factorisations, indexing, random_bits, rearranging
from rbcjax.linalg.direct.flattening import Flattened, Operation
from rbcjax.linalg.direct.random_bits import is_key, require_threefry
from rbcjax.linalg.direct.rules import Function, Loop, Rule, Site, Unsupported, unchanged
from rbcjax.linalg.native.primitives import DIRECT_RULES

# These parameters place an array on devices, or ask for an accuracy that NumPy has anyway.
_WITHOUT_EFFECT = ("sharding", "out_sharding", "accuracy")
# What a loop with no fixed length is taken to need, in counting the work.
_USUAL_ROUNDS = 8


class _Step(NamedTuple):
    function: Function
    inputs: tuple[int, ...]
    # A slot, or several if the function gives a sequence.
    outputs: Any
    # The slots that no later step reads, so that their memory is given back.
    last_reads: list[int]


class Program:
    """What depends on constants alone is computed once, as the program is made."""

    def __init__(self, traced: Any) -> None:
        flat = Flattened(traced)
        self._n_arguments = flat.n_arguments
        self._values: list[Any] = [flat.constants.get(slot) for slot in range(flat.n_slots)]
        self._steps: list[_Step] = []
        self._aliases: dict[int, int] = {}
        # About how many steps one call takes, with those of its loops.
        self.n_steps = 0
        for operation in flat.needed_operations():
            self._add(operation)
        self._results = [self._aliases.get(slot, slot) for slot in flat.results]
        read = set(self._results)
        for step in reversed(self._steps):
            step.last_reads.extend(set(step.inputs) - read)
            read.update(step.inputs)
        self._values = [value if slot in read else None for slot, value in enumerate(self._values)]

    def _add(self, operation: Operation) -> None:
        equation, outputs = operation.equation, operation.outputs
        inputs = tuple(self._aliases.get(slot, slot) for slot in operation.inputs)
        constants = [self._values[slot] for slot in inputs]
        function = _function_of(equation, constants)
        has_several = equation.primitive.multiple_results
        if function is unchanged:
            self._aliases[outputs[0]] = inputs[0]
        elif all(constant is not None for constant in constants) and not isinstance(function, Loop):
            results = function(*constants)
            for slot, result in zip(outputs, results if has_several else [results], strict=True):
                self._values[slot] = result
        else:
            self._steps.append(_Step(function, inputs, outputs if has_several else outputs[0], []))
            self.n_steps += function.n_steps if isinstance(function, Loop) else 1

    def __call__(self, *arguments: np.ndarray) -> list[np.ndarray]:
        values = self._values.copy()
        values[: self._n_arguments] = arguments
        read = values.__getitem__
        for function, inputs, outputs, last_reads in self._steps:
            if type(outputs) is int:
                values[outputs] = function(*map(read, inputs))
            else:
                values[outputs[0] : outputs[-1] + 1] = function(*map(read, inputs))
            for slot in last_reads:
                values[slot] = None
        return [values[slot] for slot in self._results]


def _while(site: Site, cond_jaxpr: Any, cond_nconsts: int, body_jaxpr: Any, body_nconsts: int) -> Function:
    condition, body = Program(cond_jaxpr), Program(body_jaxpr)
    n_fixed = cond_nconsts + body_nconsts

    def loop(*operands: np.ndarray) -> list[np.ndarray]:
        state = list(operands[n_fixed:])
        while (goes_on := condition(*operands[:cond_nconsts], *state)[0]).any():
            following = body(*operands[cond_nconsts:n_fixed], *state)
            if goes_on.all():
                state = following
            else:
                # In a batch, the points that have finished keep their state.
                pairs = zip(following, state, strict=True)
                state = [np.where(goes_on.T, new.T, old.T).T for new, old in pairs]
        return state

    return Loop(loop, _USUAL_ROUNDS * (condition.n_steps + body.n_steps))


def _scan(
    site: Site, jaxpr: Any, length: int, num_consts: int, num_carry: int, reverse: bool, unroll: Any
) -> Function:
    body = Program(jaxpr)
    stacked = [(output.shape, np.uint64 if is_key(output) else output.dtype) for output in site.outputs]

    def scan(*operands: np.ndarray) -> list[np.ndarray]:
        fixed, sequences = operands[:num_consts], operands[num_consts + num_carry :]
        state = list(operands[num_consts : num_consts + num_carry])
        collected = [np.empty(*layout) for layout in stacked[num_carry:]]
        for j in reversed(range(length)) if reverse else range(length):
            results = body(*fixed, *state, *[sequence[j] for sequence in sequences])
            state = results[:num_carry]
            for collection, result in zip(collected, results[num_carry:], strict=True):
                collection[j] = result
        return [*state, *collected]

    return Loop(scan, length * (body.n_steps + len(site.outputs)))


def _branch(site: Site, branches: Sequence[Any], branches_platforms: Any = None) -> Function:
    if site.constants[0] is not None:
        branches = [branches[int(site.constants[0])]]
    programs = [*map(Program, branches)]

    def chosen(which: np.ndarray, *operands: np.ndarray) -> list[np.ndarray]:
        return programs[min(max(int(which), 0), len(programs) - 1)](*operands)

    return Loop(chosen, max(program.n_steps for program in programs))


def _platform(site: Site, platforms: Sequence[Sequence[str] | None]) -> Function:
    """The position of the CPU's branch, or else of the default one."""
    return lambda: np.int32(next(j for j, names in enumerate(platforms) if names is None or "cpu" in names))


_RULES: dict[str, Rule] = {
    **arithmetic.RULES,
    **rearranging.RULES,
    **indexing.RULES,
    **factorisations.RULES,
    **random_bits.RULES,
    **DIRECT_RULES,
    "while": _while,
    "scan": _scan,
    "cond": _branch,
    "platform_index": _platform,
}


def _function_of(equation: Any, constants: Sequence[np.ndarray | None]) -> Function:
    name = equation.primitive.name
    if name not in _RULES:
        raise Unsupported(name)
    site = Site([atom.aval for atom in equation.invars], [atom.aval for atom in equation.outvars], constants)
    for output in site.outputs:
        if not isinstance(output.dtype, np.dtype):
            require_threefry(output.dtype)
    parameters = {key: value for key, value in equation.params.items() if key not in _WITHOUT_EFFECT}
    try:
        return _RULES[name](site, **parameters)
    except TypeError as error:
        raise Unsupported(f"{name} with the parameters {list(parameters)}") from error
