"""Turn a setting's value into a field. A formula is parsed, never run: it can only name and calculate."""

from __future__ import annotations

import ast
import inspect
import operator
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError, setting, unknown
from .curves import FUNCTIONS
from .field import SIZE, TO, YEAR, Array, Field, along, choose
from .grid import Grid

MAX_LENGTH = 4000
_ARITHMETIC: dict[type, Callable[..., Field]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_COMPARISONS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}


class Scope:
    """The names that formulas may use. Each is worked out when first needed, and only once."""

    def __init__(self, grid: Grid, last_year: Field) -> None:
        self.grid = grid
        self.last_year = last_year  # the advice year, which a retrospective run moves back
        self._recipes: dict[str, Callable[[], Field]] = {}
        self._values: dict[str, Field] = {}
        self._pending: list[str] = []
        self.local: dict[str, Field] = {}
        self.define("size", lambda: Field.of(along(SIZE, grid.sizes)))
        self.define("size_class", lambda: Field.of(along(SIZE, grid.labels[SIZE])))
        self.define("year", lambda: Field.of(along(YEAR, grid.years)))

    def define(self, name: str, recipe: Callable[[], Field]) -> None:
        if name in self._recipes:
            raise InputError(f"the name '{name}' is already taken")
        self._recipes[name] = recipe

    def used(self, name: str) -> bool:
        return name in self._values

    def lookup(self, name: str) -> Field:
        if name in self.local:
            return self.local[name]
        if name not in self._values:
            if name not in self._recipes:
                raise InputError(unknown("name", name, [*self._recipes, *self.local]))
            if name in self._pending:
                raise InputError(f"'{name}' depends on itself: {' -> '.join([*self._pending, name])}")
            self._pending.append(name)
            local, self.local = self.local, {}
            try:
                self._values[name] = self._recipes[name]()
            finally:
                self.local = local
                self._pending.pop()
        return self._values[name]

    def evaluate(self, value: Any, *key: str | int) -> Field:
        """The field that a setting describes; `key` names that setting in any error."""
        with setting(*key):
            try:
                return self._value(value)
            except RecursionError:
                raise InputError("the formula is nested too deeply") from None

    def complete(
        self,
        value: Any,
        *key: str | int,
        limits: tuple[float, float] = (0, np.inf),
        where: Array | bool = True,
        transition: bool = False,
    ) -> Field:
        """Like `evaluate`, for a setting that needs a value within `limits` everywhere, or `where` says."""
        field = value if isinstance(value, Field) else self.evaluate(value, *key)
        with setting(*key):
            if field.shape[TO] > 1 and not transition:
                raise InputError("is a matrix of sizes before and after a molt, which only growth.matrix may be")
            if (absent := ~field.known & where).any():
                raise InputError(f"has no value for {self.grid.describe(absent)}")
            low, high = limits
            if (outside := ((field.value < low) | (field.value > high) | np.isinf(field.value)) & where).any():
                span = f"at least {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
                found = np.broadcast_to(field.value, outside.shape)[outside][0]
                raise InputError(f"should be {span}, but is {found:g} for {self.grid.describe(outside)}")
        return field

    def _value(self, value: Any) -> Field:
        if isinstance(value, dict):
            return self.by_selector(value, self._value)
        if isinstance(value, list):
            return self.by_position(SIZE, value, self._value)
        if isinstance(value, str):
            return self._node(_parse(value))
        return Field.of(value)

    def by_selector(self, table: dict[str, Any], read: Callable[[Any], Field]) -> Field:
        pieces = [(self.grid.select(key), key) for key in table if key != "default"]
        for number, (mask, key) in enumerate(pieces):
            if clash := next((other for earlier, other in pieces[:number] if (mask & earlier).any()), None):
                raise InputError(f"'{clash}' and '{key}' overlap; nest one table inside the other")
        pieces += [(np.ones((1,) * (YEAR + 1), bool), "default")] if "default" in table else []
        return choose([(mask, read(table[key]) if mask.any() else Field.of(0)) for mask, key in pieces])

    def by_position(self, axis: int, items: Any, read: Callable[[Any], Field]) -> Field:
        count = len(self.grid.sizes)
        if not isinstance(items, list) or len(items) != count:
            raise InputError(f"should list one entry for each of the {count} size classes")
        if all(isinstance(item, int | float) for item in items):
            return Field.of(along(axis, items))
        return choose([(along(axis, np.arange(count) == i), read(item)) for i, item in enumerate(items)])

    def _node(self, node: ast.expr) -> Field:
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return Field.of(number)
            case ast.Name(id=name):
                return self.lookup(name)
            case ast.Attribute(value=ast.Name(id=owner), attr=name):
                return self.lookup(f"{owner}.{name}")
            case ast.UnaryOp(op=ast.USub()):
                return -self._node(node.operand)
            case ast.UnaryOp(op=ast.UAdd()):
                return self._node(node.operand)
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return _ARITHMETIC[type(node.op)](self._node(node.left), self._node(node.right))
            case ast.Compare(ops=[test], comparators=[right]) if type(test) in _COMPARISONS:
                return self._node(node.left).combine(self._node(right), _COMPARISONS[type(test)])
            case ast.List(elts=items):
                return self.by_position(SIZE, items, self._node)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self._call(name, [self._node(argument) for argument in node.args])
        raise InputError(f"a formula cannot contain '{ast.unparse(node)}'")

    def _call(self, name: str, arguments: list[Field]) -> Field:
        if name not in FUNCTIONS:
            raise InputError(unknown("function", name, FUNCTIONS))
        signature = inspect.signature(FUNCTIONS[name])
        try:
            signature.bind(self, *arguments)
        except TypeError:
            raise InputError(f"write {name}({', '.join(list(signature.parameters)[1:])})") from None
        return FUNCTIONS[name](self, *arguments)


def _parse(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula may have at most {MAX_LENGTH} characters")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(" ".join(text.replace("^", "**").replace("#", "?").split()), mode="eval").body
    except (SyntaxError, ValueError, MemoryError):
        raise InputError(f"cannot read the formula '{text}'") from None
