"""A formula is parsed into terms and never evaluated: it can name only columns and three functions."""

from __future__ import annotations

import ast
import math
import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

from ..errors import InputError, unknown

_LONGEST, _MOST_DF = 2000, 30
_FORMS = "a column, C(x), log(x), spline(x, knots=[...], bounds=[...]), spline(x, df=4) or a:b"


@dataclass(frozen=True)
class Term:
    """A `plain` column is a factor if it holds text, and otherwise a slope. Two columns are a crossed factor."""

    kind: Literal["plain", "factor", "log", "spline"]
    columns: tuple[str, ...]
    knots: tuple[float, ...] | None = None
    bounds: tuple[float, ...] | None = None
    df: int = 4

    @property
    def name(self) -> str:
        return f"log({self.columns[0]})" if self.kind == "log" else ":".join(self.columns)


YEAR = Term("factor", ("year",))


@dataclass(frozen=True)
class Formula:
    response: str
    terms: tuple[Term, ...]  # the first is year, or year crossed with an area

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([self.response, *(column for term in self.terms for column in term.columns)]))

    def columns_of(self, *kinds: str) -> list[str]:
        return [column for term in self.terms if term.kind in kinds for column in term.columns]


def parse_formula(text: str) -> Formula:
    """Read `catch ~ year + ...`. A heading with spaces or punctuation goes in backticks.

    >>> [term.name for term in parse_formula("catch ~ C(month) + year + spline(`soak time`, df=3)").terms]
    ['year', 'month', 'soak time']
    """
    if len(text) > _LONGEST:
        raise InputError(f"the formula is longer than {_LONGEST} characters")
    names: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        """Any heading becomes a Python name, whether it is a keyword or holds a dot."""
        names[key := f"n{len(names)}"] = match[1] or match[0]
        return key

    plain = re.sub(r"`([^`]+)`|(?<![\w.])[^\W\d][\w.]*", stand_in, " ".join(text.split()))
    try:
        left, right = (ast.parse(side.strip().replace(":", "@"), mode="eval").body for side in plain.split("~"))
        if not isinstance(left, ast.Name):
            raise InputError("the left of ~ should be the column of catches; give effort as a setting of its own")
        return _arranged(names[left.id], _terms(right, names))
    except InputError:
        raise
    except (SyntaxError, ValueError, KeyError, TypeError, OverflowError, RecursionError, MemoryError):
        raise InputError(f"the formula should read catch ~ year + ..., where each term is {_FORMS}") from None


def _terms(node: ast.expr, names: dict[str, str]) -> list[Term]:
    match node:
        case ast.BinOp(left, ast.Add(), right):
            return _terms(left, names) + _terms(right, names)
        case ast.BinOp(left, ast.MatMult() | ast.Mult() as sign, right):
            (first,), (second,) = _terms(left, names), _terms(right, names)
            columns = tuple(sorted(first.columns + second.columns, key=lambda column: column != "year"))
            if {first.kind, second.kind} - {"plain", "factor"} or len(columns) != 2 or columns[0] == columns[1]:
                raise InputError("only two factors can be crossed, as in year:area")
            mains = [Term("factor", (column,)) for column in columns] if isinstance(sign, ast.Mult) else []
            return [*mains, Term("factor", columns)]
        case ast.Name(key):
            return [YEAR if names[key] == "year" else Term("plain", (names[key],))]
        case ast.Call(ast.Name(function), [ast.Name(key)], keywords):
            options = {names[str(word.arg)]: ast.literal_eval(word.value) for word in keywords}
            return [_call(names[function], names[key], options)]
    raise SyntaxError


def _call(function: str, column: str, options: dict[str, Any]) -> Term:
    allowed = {"C": [], "log": [], "spline": ["knots", "bounds", "df"]}
    if function not in allowed:
        raise InputError(unknown("function", function, allowed))
    for option in options:
        if option not in allowed[function]:
            raise InputError(unknown(f"option of {function}", option, allowed[function]))
    if function != "spline":
        return Term("factor" if function == "C" else "log", (column,))
    knots, bounds = (tuple(map(float, options[key])) if key in options else None for key in ("knots", "bounds"))
    df = options.get("df", 4)
    if not isinstance(df, int) or not 1 <= df <= _MOST_DF or (knots is not None and "df" in options):
        raise InputError(f"spline({column}) takes knots, or a whole df from 1 to {_MOST_DF}")
    points = [*(bounds or ())[:1], *(knots or ()), *(bounds or ())[1:]]
    rising = all(map(math.isfinite, points)) and all(a < b for a, b in pairwise(points))
    if not rising or (bounds is not None and len(bounds) != 2):
        raise InputError(f"the knots of spline({column}) should rise, and lie between its two bounds")
    return Term("spline", (column,), knots, bounds, df)


def _arranged(response: str, terms: list[Term]) -> Formula:
    terms = list(dict.fromkeys(terms))
    yearly = [term for term in terms if "year" in term.columns]
    crossed = [term for term in yearly if len(term.columns) == 2]
    if not yearly or len(crossed) > 1 or any(term.kind != "factor" for term in yearly):
        raise InputError("the formula needs year as a factor: alone, or crossed with one area, as in year:area")
    time = (crossed or yearly)[0]
    # A coefficient for each cell of year:area already holds both main effects.
    rest = [term for term in terms if term.kind in ("log", "spline") or not set(term.columns) <= set(time.columns)]
    if any(response in term.columns for term in terms):
        raise InputError(f"{response} is on both sides of the formula")
    if len({term.name for term in rest}) < len(rest):
        raise InputError("a column is in the formula twice")
    return Formula(response, (time, *rest))
