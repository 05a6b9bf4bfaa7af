"""Makes a function of a few parameters cheap to differentiate and to call from a loop, whoever wrote it."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Jaxpr, JaxprEqn, Literal

from jaxrel.numerics import elementary
from jaxrel.numerics.pytree import Array


class _Step(NamedTuple):
    equation: JaxprEqn
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]


class _Program:
    """Traced code as a list of steps over numbered values, in which nothing is computed twice."""

    def __init__(self, arguments: int, differentiable: bool = True) -> None:
        self._differentiable = differentiable
        self.size = arguments
        # Values that do not depend on the arguments.
        self.known: dict[int, Array] = {}
        self.steps: list[_Step] = []
        self._seen: dict[Hashable, tuple[int, ...]] = {}
        self._exponents: dict[int, int] = {}

    def add(self, jaxpr: Jaxpr, constants: Sequence[Array], inputs: Sequence[int]) -> list[int]:
        numbers = dict(zip(jaxpr.invars, inputs, strict=True))
        numbers |= {var: self._constant(value) for var, value in zip(jaxpr.constvars, constants, strict=True)}

        def number(atom: Any) -> int:
            return self._constant(atom.val, atom.aval) if isinstance(atom, Literal) else numbers[atom]

        for equation in jaxpr.eqns:
            outputs = self._equation(equation, tuple(map(number, equation.invars)))
            numbers |= dict(zip(equation.outvars, outputs, strict=True))
        return [number(atom) for atom in jaxpr.outvars]

    def _fresh(self, count: int) -> tuple[int, ...]:
        self.size += count
        return tuple(range(self.size - count, self.size))

    def _constant(self, value: Array, kind: Hashable = None) -> int:
        key = id(value) if kind is None else (np.asarray(value).tobytes(), kind)
        if key not in self._seen:
            self._seen[key] = self._fresh(1)
            self.known[self._seen[key][0]] = value
        return self._seen[key][0]

    def _equation(self, equation: JaxprEqn, inputs: tuple[int, ...]) -> Sequence[int]:
        name = equation.primitive.name
        if name == "jit":
            return self.add(equation.params["jaxpr"].jaxpr, equation.params["jaxpr"].consts, inputs)
        if name == "custom_jvp_call" and not self._differentiable:
            return self.add(equation.params["call_jaxpr"].jaxpr, equation.params["call_jaxpr"].consts, inputs)
        if name == "log" and inputs[0] in self._exponents:
            return [self._exponents[inputs[0]]]
        key = (name, inputs, *equation.params.items())
        if key not in self._seen:
            step = _Step(equation, inputs, self._fresh(len(equation.outvars)))
            self._seen[key] = step.outputs
            if name == "exp":
                self._exponents[step.outputs[0]] = inputs[0]
            if all(number in self.known for number in inputs):
                _execute(step, self.known)
            else:
                self.steps.append(step)
        return self._seen[key]


def _execute(step: _Step, values: dict[int, Array]) -> None:
    primitive, inputs = step.equation.primitive, [values[number] for number in step.inputs]
    if primitive.name in ("log", "log1p") and jnp.result_type(inputs[0]) == jnp.float64:
        result = getattr(elementary, primitive.name)(*inputs)
    else:
        result = primitive.bind(*inputs, **primitive.get_bind_params(step.equation.params))
    values.update(zip(step.outputs, result if primitive.multiple_results else [result], strict=True))


def streamlined(
    f: Callable[[Sequence[Array]], Any], example: Sequence[Array]
) -> Callable[[Sequence[Array]], Any]:
    """The same function. What does not depend on its arguments is computed now, once; repeated work is
    shared; log(exp(x)) is x before it is differentiated; and logarithms are the vectorised ones.
    """
    traced, shapes = jax.make_jaxpr(f, return_shape=True)(list(example))
    program = _Program(len(example))
    outputs = program.add(traced.jaxpr, traced.consts, range(len(example)))
    needed, steps = set(outputs), []
    for step in reversed(program.steps):
        if needed.intersection(step.outputs):
            needed.update(step.inputs)
            steps.append(step)

    def call(u: Sequence[Array]) -> Any:
        values = program.known | dict(enumerate(u))
        for step in reversed(steps):
            _execute(step, values)
        return jax.tree.unflatten(jax.tree.structure(shapes), [values[number] for number in outputs])

    return call


def computed(f: Callable[[], Any]) -> Any:
    """`f()` with the same savings, for a result that will not be differentiated."""
    traced, shapes = jax.make_jaxpr(f, return_shape=True)()
    program = _Program(0, differentiable=False)
    outputs = program.add(traced.jaxpr, traced.consts, ())
    return jax.tree.unflatten(jax.tree.structure(shapes), [program.known[number] for number in outputs])
