"""Three JAX primitives through which every native kernel works under `jit`, `vmap` and any derivative.

They are a kernel's value, its tangent map and that map's transpose. Their operands are matrices behind the
same number of batch axes, and an axis of length one is shared by the whole batch. Each is lowered for its
platform: to the core where that can do it, and otherwise to the kernel's twin.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir, xla

from rbcjax.linalg.native.calling import core_function
from rbcjax.linalg.native.library import active_core

Item = TypeVar("Item")
Shape = tuple[int, ...]
Matrices = Sequence[Array]
# Positions among a kernel's inputs, or among its outputs.
Some = tuple[int, ...]


def replaced(items: Sequence[Item], positions: Some, new: Sequence[Item]) -> list[Item]:
    own = dict(zip(positions, new, strict=True))
    return [own.get(j, item) for j, item in enumerate(items)]


def _nonzero(tangents: Sequence[Any]) -> tuple[Some, list[Array]]:
    positions = tuple(j for j, tangent in enumerate(tangents) if type(tangent) is not ad.Zero)
    return positions, [tangents[j] for j in positions]


def _batch_shape(operands: Sequence[Any]) -> Shape:
    return jnp.broadcast_shapes(*(operand.shape[:-2] for operand in operands))


def _over_batch(function: Callable[..., Matrices], *operands: Array) -> Matrices:
    if operands[0].ndim == 2:
        return list(function(*operands))
    axes = [None if operand.shape[0] == 1 else 0 for operand in operands]
    squeezed = [operand[0] if axis is None else operand for operand, axis in zip(operands, axes, strict=True)]
    if 0 not in axes:
        return [result[None] for result in _over_batch(function, *squeezed)]
    return jax.vmap(partial(_over_batch, function), in_axes=axes)(*squeezed)


class _CoreCall(NamedTuple):
    """How the core does a job."""

    name: str
    kernel: Any
    # For each of its operands, the position among the job's, or None for an empty matrix.
    sources: Sequence[int | None]
    # Its results' shapes, and the positions of those that are the job's.
    shapes: Sequence[Shape]
    kept: Sequence[int]

    @property
    def settings(self) -> np.ndarray:
        # XLA refuses an attribute with no entries.
        return np.array([*self.kernel.settings(), 0], np.int32)

    def _arranged(self, operands: Sequence[Any], nothing: Any) -> list[Any]:
        return [nothing if source is None else operands[source] for source in self.sources]

    def _layout(self, operands: Sequence[Any]) -> tuple[np.ndarray, list[Shape]]:
        """An empty operand, and the results' shapes with the batch's."""
        batch = _batch_shape(operands)
        return np.zeros((*[1] * len(batch), 0, 0)), [(*batch, *shape) for shape in self.shapes]

    def through_xla(self, *operands: Array) -> Matrices:
        nothing, shapes = self._layout(operands)
        call = jax.ffi.ffi_call(
            active_core().target, [jax.ShapeDtypeStruct(shape, float) for shape in shapes]
        )
        results = call(*self._arranged(operands, nothing), kernel=self.name, settings=self.settings)
        return [results[j] for j in self.kept]

    def in_numpy(self, inputs: Sequence[Any]) -> Callable[..., list[np.ndarray]]:
        """For operands of the shapes that `inputs` have."""
        nothing, shapes = self._layout(inputs)
        input_shapes = [operand.shape for operand in self._arranged(inputs, nothing)]
        function = core_function(self.name, self.settings, input_shapes, shapes)

        def call(*operands: np.ndarray) -> list[np.ndarray]:
            results = function(*self._arranged(operands, nothing))
            return [results[j] for j in self.kept]

        return call


class _Value(NamedTuple):
    """Its operands are the kernel's inputs."""

    kernel: Any

    def shapes(self, operands: Sequence[Any]) -> Sequence[Shape]:
        return list(self.kernel.shapes(*(operand.shape[-2:] for operand in operands)))

    def twin(self, *operands: Array) -> Matrices:
        return list(self.kernel.twin(*operands))

    def core_call(self, operands: Sequence[Any]) -> _CoreCall | None:
        shapes = self.shapes(operands)
        return _CoreCall(self.kernel.name, self.kernel, range(len(operands)), shapes, range(len(shapes)))


class _Derivative(NamedTuple):
    """Its operands are the inputs, the outputs, and the tangents of the `moving` inputs. With `seeded`,
    it is the transpose, and the last operands are those outputs' cotangents.
    """

    kernel: Any
    input_count: int
    output_count: int
    moving: Some
    seeded: Some | None = None

    def _split(self, operands: Sequence[Item]) -> tuple[Sequence[Item], Sequence[Item], Sequence[Item]]:
        end = self.input_count + self.output_count
        return operands[: self.input_count], operands[self.input_count : end], operands[end:]

    def shapes(self, operands: Sequence[Any]) -> Sequence[Shape]:
        inputs, outputs, _ = self._split([operand.shape[-2:] for operand in operands])
        if self.seeded is None:
            return outputs[: self.kernel.smooth_outputs]
        return [inputs[j] for j in self.moving]

    def twin(self, *operands: Array) -> Matrices:
        inputs, outputs, given = self._split(operands)
        if self.seeded is None:
            return list(self.kernel.tangents(inputs, outputs, self.moving, given))
        zeros = [jnp.zeros_like(output) for output in outputs[: self.kernel.smooth_outputs]]
        return list(self.kernel.cotangents(inputs, outputs, self.moving, replaced(zeros, self.seeded, given)))

    def core_call(self, operands: Sequence[Any]) -> _CoreCall | None:
        if self.seeded is None or not self.kernel.has_adjoint(self.moving, self.seeded):
            return None
        inputs, outputs, given = self._split(range(len(operands)))
        cotangents = replaced(list[int | None]([None] * len(outputs)), self.seeded, given)
        shapes = replaced([(0, 0)] * len(inputs), self.moving, self.shapes(operands))
        sources = [*inputs, *outputs, *cotangents]
        return _CoreCall(f"{self.kernel.name} adjoint", self.kernel, sources, shapes, self.moving)


_Job = _Value | _Derivative


def _abstract(*operands: Any, job: _Job) -> list[Any]:
    batch = _batch_shape(operands)
    return [jax.core.ShapedArray((*batch, *shape), np.dtype(float)) for shape in job.shapes(operands)]


def _batched(primitive: Primitive, operands: Matrices, axes: Sequence[int | None], *, job: _Job) -> Any:
    moved = [x[None] if a is None else jnp.moveaxis(x, a, 0) for x, a in zip(operands, axes, strict=True)]
    results = primitive.bind(*moved, job=job)
    return results, [0] * len(results)


def _lowered_to_twin(context: Any, *operands: Any, job: _Job) -> Any:
    return mlir.lower_fun(partial(_over_batch, job.twin))(context, *operands)


def _lowered_on_cpu(context: Any, *operands: Any, job: _Job) -> Any:
    # An exported program must run where this core is not installed.
    is_native = active_core().library and not context.module_context.lowering_parameters.for_export
    if is_native and (call := job.core_call(context.avals_in)):
        return mlir.lower_fun(call.through_xla)(context, *operands)
    return _lowered_to_twin(context, *operands, job=job)


def _value_jvp(inputs: Matrices, tangents: Sequence[Any], *, job: _Value) -> tuple[Matrices, list[Any]]:
    outputs, (moving, given) = _value.bind(*inputs, job=job), _nonzero(tangents)
    derivative, smooth = _Derivative(job.kernel, len(inputs), len(outputs), moving), job.kernel.smooth_outputs
    found = _tangent.bind(*inputs, *outputs, *given, job=derivative) if smooth else []
    return outputs, [*found, *(ad.Zero(jax.typeof(output)) for output in outputs[smooth:])]


def _derivative_jvp(operands: Matrices, tangents: Sequence[Any], *, job: _Derivative) -> Any:
    moving, given = _nonzero(tangents)

    def twin(*own: Array) -> Matrices:
        return _over_batch(job.twin, *replaced(operands, moving, own))

    return jax.jvp(twin, [operands[j] for j in moving], given)


def _transposed(cotangents: Sequence[Any], *operands: Any, job: _Derivative) -> list[Array | None]:
    """A tangent that the batch shared gets the sum of the batch's cotangents."""
    (seeded, given), known = _nonzero(cotangents), job.input_count + job.output_count
    if not seeded:
        return [None] * len(operands)
    if job.seeded is None:
        found = _adjoint.bind(*operands[:known], *given, job=job._replace(seeded=seeded))
    else:
        forward = job._replace(moving=tuple(job.moving[j] for j in seeded), seeded=None)
        tangents = _tangent.bind(*operands[:known], *given, job=forward)
        found = [tangents[j] for j in job.seeded]

    def summed(result: Array, shape: Shape) -> Array:
        return result.sum([axis for axis, n in enumerate(shape) if n != result.shape[axis]], keepdims=True)

    pairs = zip(found, operands[known:], strict=True)
    return [None] * known + [summed(r, x.aval.shape) if ad.is_undefined_primal(x) else None for r, x in pairs]


def _primitive(name: str, jvp: Callable[..., Any]) -> Primitive:
    primitive = Primitive(f"rbcjax_{name}")
    primitive.multiple_results = True
    primitive.def_impl(partial(xla.apply_primitive, primitive))
    primitive.def_abstract_eval(_abstract)
    batching.primitive_batchers[primitive] = partial(_batched, primitive)
    ad.primitive_jvps[primitive] = jvp
    mlir.register_lowering(primitive, _lowered_to_twin)
    mlir.register_lowering(primitive, _lowered_on_cpu, platform="cpu")
    return primitive


_value = _primitive("value", _value_jvp)
_tangent, _adjoint = _primitive("tangent", _derivative_jvp), _primitive("adjoint", _derivative_jvp)
ad.primitive_transposes[_tangent] = ad.primitive_transposes[_adjoint] = _transposed

# As in linalg/direct/rules.py.
DIRECT_RULES = {
    primitive.name: lambda site, job: job.core_call(site.inputs).in_numpy(site.inputs)
    for primitive in (_value, _adjoint)
}


def twin_in_place_of(equation: Any) -> Any:
    """The traced twin, if the equation is a kernel's derivative that the core does not have."""
    if equation.primitive not in (_tangent, _adjoint):
        return None
    job, operands = equation.params["job"], [atom.aval for atom in equation.invars]
    if job.core_call(operands):
        return None
    shapes = [jax.ShapeDtypeStruct(operand.shape, operand.dtype) for operand in operands]
    return jax.make_jaxpr(partial(_over_batch, job.twin))(*shapes)


def run(kernel: Any, inputs: Matrices) -> Matrices:
    """The outputs of a `NativeKernel`."""
    return list(_value.bind(*inputs, job=_Value(kernel)))
