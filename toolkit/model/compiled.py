"""CasADi expressions as fast functions of the parameter vector and the model's inputs."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from .field import Array

_BATCH = 8  # derivative directions in one sweep


def thread_count() -> int:
    """CRABSTOCK_THREADS, which workers that share a machine set to 1; or else the number of cores."""
    given = os.environ.get("CRABSTOCK_THREADS", "")
    return int(given) if given.isdecimal() else os.cpu_count() or 1


class Buffered:
    """Calls a CasADi function on numpy arrays in place: converting them would cost more than the call."""

    def __init__(self, arguments: list[Any], results: list[Any]) -> None:
        function = ca.Function("f", arguments, [ca.densify(result) for result in results])
        self._buffer, self._run = function.buffer()
        self._arguments = [np.zeros(argument.numel()) for argument in arguments]
        self.last_argument_size = arguments[-1].numel()
        self._results = [np.zeros(result.numel()) for result in results]
        for position, array in enumerate(self._arguments):
            self._buffer.set_arg(position, array.data)
        for position, array in enumerate(self._results):
            self._buffer.set_res(position, array.data)

    def __call__(self, *arguments: Array) -> list[Array]:
        for array, values in zip(self._arguments, arguments, strict=True):
            array[:] = values.ravel("F")
        self._run()
        return [array.copy() for array in self._results]


class Compiled:
    """Named vectors that depend on the parameters, with derivatives built when first asked for."""

    def __init__(self, theta: Any, inputs: Mapping[str, Any], outputs: Mapping[str, Any]) -> None:
        self._names = list(inputs)
        self._symbols = [theta, *inputs.values()]
        self._outputs = {name: ca.vec(ca.MX(output)) for name, output in outputs.items()}
        self._stacked = ca.cse(ca.vertcat(*self._outputs.values()))
        ends = np.cumsum([0, *(output.numel() for output in self._outputs.values())])
        self.places = {name: slice(a, b) for name, a, b in zip(outputs, ends, ends[1:], strict=False)}

    def _arguments(self, theta: Array, inputs: Mapping[str, Array]) -> list[Array]:
        return [theta, *(inputs[name] for name in self._names)]

    @cached_property
    def _value(self) -> Buffered:
        return Buffered(self._symbols, [self._stacked])

    def __call__(self, theta: Array, inputs: Mapping[str, Array]) -> dict[str, Array]:
        (stacked,) = self._value(*self._arguments(theta, inputs))
        return {name: stacked[place] for name, place in self.places.items()}

    @cached_property
    def _gradient_expression(self) -> Any:
        return ca.gradient(self._stacked, self._symbols[0])

    @cached_property
    def _gradient(self) -> Buffered:
        return Buffered(self._symbols, [self._stacked, self._gradient_expression])

    def gradient(self, theta: Array, inputs: Mapping[str, Array]) -> tuple[float, Array]:
        """The value and gradient of a single output."""
        value, gradient = self._gradient(*self._arguments(theta, inputs))
        return float(value[0]), gradient

    def _products(self, expression: Any, *, reverse: bool) -> Buffered:
        """A large model sweeps its directions on several cores at once."""
        theta = self._symbols[0]
        length = (expression if reverse else theta).numel()
        directions = ca.MX.sym("directions", length, _BATCH)
        products = ca.jtimes(expression, theta, directions, reverse)
        if (cores := min(thread_count(), 4)) > 1 and theta.numel() > 250:
            sweep = ca.Function("sweep", [*self._symbols, directions], [ca.densify(products)])
            directions = ca.MX.sym("directions", length, _BATCH * cores)
            products = sweep.map(cores, "thread", cores)(*self._symbols, directions)
        return Buffered([*self._symbols, directions], [products])

    @cached_property
    def _hessian(self) -> Buffered:
        return self._products(self._gradient_expression, reverse=False)

    @cached_property
    def _jacobian(self) -> Buffered:
        return self._products(self._stacked, reverse=True)

    def _sweep(self, products: Buffered, theta: Array, inputs: Mapping[str, Array], directions: Array) -> Array:
        count, batch = directions.shape[1], products.last_argument_size // len(directions)
        padded = np.pad(directions, ((0, 0), (0, -count % batch)))
        arguments = self._arguments(theta, inputs)
        blocks = [products(*arguments, padded[:, start : start + batch])[0] for start in range(0, count, batch)]
        return np.concatenate(blocks).reshape(-1, len(theta))[:count]

    def hessian(self, theta: Array, inputs: Mapping[str, Array], basis: Array) -> Array:
        """Second derivatives of a single output along the columns of `basis`."""
        hessian = self._sweep(self._hessian, theta, inputs, basis) @ basis
        return (hessian + hessian.T) / 2

    def jacobian(self, theta: Array, inputs: Mapping[str, Array]) -> Array:
        """A row for each element of the outputs, in the order of `places`."""
        return self._sweep(self._jacobian, theta, inputs, np.eye(self._stacked.numel()))
