"""The parameter vector: its elements, bounds and priors, and the map from free values to all values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np
import polars as pl

from ..errors import InputError, Problem, Problems, row_problems, setting, unknown
from ..settings import spell_years
from .field import AXES, SIZE, Array, Field, along, gather
from .grid import KEYS, Grid
from .settings import Parameter
from .special import HALF_LOG_2PI, log_gamma

ELEMENT = ["parameter", *(key for key in KEYS if key != "to_class")]


@dataclass(frozen=True)
class Space:
    """The values that a search may move: all values are `origin + basis @ x`, with x between bounds."""

    origin: Array
    basis: Array
    free: Array  # the position of each x among all values
    lower: Array
    upper: Array
    phase: Array


class Parameters:
    """Every element of every parameter, fixed ones too, on the scale on which it is estimated."""

    def __init__(self, declared: dict[str, Parameter], grid: Grid) -> None:
        self.declared = declared
        self._places: dict[str, Array] = {}
        tables, problems, count = [], Problems(), 0
        for name, parameter in declared.items():
            with problems.gather(), setting("parameters", name):
                present = _present(parameter, grid)
                tables.append(_elements(name, parameter, present, grid))
                self._places[name] = np.where(present, count + np.cumsum(present).reshape(present.shape) - 1, -1)
                count += int(present.sum())
        problems.raise_any()
        if not tables:
            raise InputError("the model has no parameters")
        self.table = pl.concat(tables)
        self.symbol = ca.MX.sym("theta", count)
        self.is_fixed = self.table["fixed"].to_numpy()
        self.is_log = self.table["log"].to_numpy()
        self.start = self.to_search_scale(self.table["start"].to_numpy())

    def to_search_scale(self, values: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.where(self.is_log, np.log(np.where(self.is_log, np.maximum(values, 0), 1)), values)

    def to_own_scale(self, theta: Array) -> Array:
        return np.where(self.is_log, np.exp(np.where(self.is_log, theta, 0)), theta)

    def field(self, name: str) -> Field:
        """Fixed elements are constants, so that whatever follows from them alone is computed only once."""
        places = self._places[name]
        field = Field.symbolic(self.symbol, np.where(self.is_fixed[places], -1, places))
        given = np.where((places >= 0) & self.is_fixed[places], self.table["start"].to_numpy()[places], np.nan)
        return replace(field.exp() if self.declared[name].log else field, value=given)

    def priors(self) -> Any:
        """The negative log prior density of each estimated element that has a prior."""
        terms = [ca.MX(0, 1)]
        for name, parameter in self.declared.items():
            members = self._places[name][self._places[name] >= 0]
            if parameter.prior and (free := ~self.is_fixed[members]).any():
                values = gather(self.symbol, members[free])
                bounds = [self.table[end].to_numpy()[members[free]] for end in ("lower", "upper")]
                with setting("parameters", name, "prior"):
                    centre = parameter.prior.mean if parameter.prior.median is None else parameter.prior.median
                    moments = [
                        _each(key, given, 1, len(members))[free]
                        for key, given in (("mean", centre), ("sd", parameter.prior.sd))
                    ]
                    terms.append(
                        _prior(
                            ca.exp(values) if parameter.log else values, parameter.prior.distribution, *moments, *bounds
                        )
                    )
        return ca.vertcat(*terms)

    def space(self, theta: Array, held: Array | bool = False) -> Space:
        """The free directions around `theta`. Elements that are `held` stay put, like fixed ones.

        Deviations that sum to zero lose their last free element, which becomes minus the sum of the rest.
        """
        free = ~(self.is_fixed | held)
        origin, basis = np.where(free, 0, theta), np.eye(len(theta))
        for name, parameter in self.declared.items():
            members = self._places[name][self._places[name] >= 0]
            if parameter.sum_to_zero and (moving := members[free[members]]).size:
                last = moving[-1]
                basis[last, moving], free[last] = -1, False
                origin[last] = -origin[members].sum()
        lower, upper = (self.to_search_scale(self.table[end].to_numpy())[free] for end in ("lower", "upper"))
        return Space(origin, basis[:, free], np.flatnonzero(free), lower, upper, self.table["phase"].to_numpy()[free])

    def label(self, position: Any) -> str:
        name, *keys = self.table.select(ELEMENT).row(int(position))
        return f"{name}[{', '.join(str(k) for k in keys if k is not None)}]".removesuffix("[]")

    def values_from(self, given: pl.DataFrame) -> Array:
        """The vector that a table of parameter, keys and value describes. It must give every free element."""
        given = given.with_columns(
            (pl.col(key) if key in given else pl.lit(None)).cast(self.table.schema[key]).alias(key) for key in ELEMENT
        )
        strangers = given.join(self.table, on=ELEMENT, how="anti", nulls_equal=True)
        problems = Problems(
            Problem(
                f"{row['parameter']} has no such element"
                if row["parameter"] in self.declared
                else unknown("parameter", row["parameter"], self.declared),
                row.get("file"),
                row.get("line"),
                "parameter",
            )
            for row in strangers.iter_rows(named=True)
        )
        repeated = given.filter(~pl.struct(ELEMENT).is_first_distinct())
        problems += row_problems(repeated, "parameter", "{parameter} is given twice")
        problems.raise_any()
        joined = self.table.join(
            given.select(*ELEMENT, "value"), on=ELEMENT, how="left", nulls_equal=True, maintain_order="left"
        )
        absent = joined.filter(pl.col("value").is_null() & ~pl.col("fixed")).group_by("parameter", maintain_order=True)
        file = given["file"][0] if "file" in given and given.height else None
        for name, years in absent.agg(pl.col("year").drop_nulls()).iter_rows():
            problems.append(Problem(f"no value for {name} {spell_years(years)}".strip(), file))
        moved = joined.filter("fixed", (pl.col("value") - pl.col("start")).abs() > 1e-9 * (1 + pl.col("start").abs()))
        problems += [
            replace(p, file=file) for p in row_problems(moved, None, "{parameter} is fixed at {start} in the model")
        ]
        problems.raise_any()
        return self.to_search_scale(joined["value"].fill_null(joined["start"]).to_numpy())


def _present(parameter: Parameter, grid: Grid) -> Array:
    by = {*parameter.by, *(["year"] if parameter.years else []), *(["size"] if parameter.classes else [])}
    present = np.ones([n if axis in by else 1 for axis, n in zip(AXES, grid.shape, strict=True)], bool)
    if parameter.years:
        present &= grid.select(parameter.years)
    if parameter.classes:
        first, last = parameter.classes
        present &= along(SIZE, [first <= number <= last for number in grid.labels[SIZE]])
    if not present.any():
        raise InputError("none of its years or classes is in the model")
    return present


def _each(key: str, given: Any, default: float, count: int) -> Array:
    """One value for each element, from one value or a list."""
    if isinstance(given, list) and len(given) != count:
        raise InputError(f"{key} lists {len(given)} values for {count} elements")
    return np.broadcast_to(np.asarray(default if given is None else given, float), count).copy()


def _elements(name: str, parameter: Parameter, present: Array, grid: Grid) -> pl.DataFrame:
    count = int(present.sum())
    if parameter.start is None and present.size == 1:
        raise InputError("needs a start value")
    if parameter.sum_to_zero and parameter.log:
        raise InputError("a parameter on the log scale cannot sum to zero")
    defaults = {"start": float(parameter.log), "lower": 0 if parameter.log else -np.inf, "upper": np.inf}
    columns = {key: _each(key, getattr(parameter, key), default, count) for key, default in defaults.items()}
    fixed = _each("fixed", parameter.fixed, 0, count).astype(bool)
    start, lower, upper = columns.values()
    if (~fixed & ((start < lower) | (start > upper) | (lower >= upper))).any():
        raise InputError("start should lie between lower and upper, and lower below upper")
    if parameter.log and (start <= 0).any():
        raise InputError("a parameter on the log scale needs a start above 0")
    keys = grid.keys(present).drop("to_class")
    return keys.select(
        pl.lit(name).alias("parameter"),
        pl.all(),
        *(pl.Series(key, values) for key, values in columns.items()),
        fixed=pl.Series(fixed),
        log=pl.lit(parameter.log),
        phase=pl.lit(parameter.phase, pl.Int32),
    )


def normal_nll(residual: Any, sd: Any) -> Any:
    return HALF_LOG_2PI + ca.log(sd) + 0.5 * (residual / sd) ** 2


def _prior(x: Any, distribution: str, mean: Array, sd: Array, lower: Array, upper: Array) -> Any:
    width, column = upper - lower, ca.DM
    if distribution in ("uniform", "beta") and not np.isfinite(width).all():
        raise InputError(f"a {distribution} prior needs a lower and an upper bound")
    if distribution == "uniform":
        return ca.MX(column(np.log(width)))
    if distribution == "normal":
        return normal_nll(x - column(mean), column(sd))
    if distribution == "lognormal":
        return normal_nll(ca.log(x / column(mean)), column(sd)) + ca.log(x)
    if distribution == "beta":
        p = (mean - lower) / width
        if ((size := p * (1 - p) / (sd / width) ** 2 - 1) <= 0).any():
            raise InputError("no beta distribution between the bounds has this mean and sd")
        u, a, b = (x - column(lower)) / column(width), column(p * size), column((1 - p) * size)
        constant = log_gamma(a) + log_gamma(b) - log_gamma(a + b) + column(np.log(width))
        return constant - (a - 1) * ca.log(u) - (b - 1) * ca.log(1 - u)
    if (mean <= 0).any():
        raise InputError("a gamma prior needs a mean above 0")
    shape, scale = column((mean / sd) ** 2), column(sd**2 / mean)
    return log_gamma(shape) + shape * ca.log(scale) - (shape - 1) * ca.log(x) + x / scale
