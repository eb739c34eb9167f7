"""Measured crab: their weight, maturity and shell group, and the categories that select them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import polars as pl
from pydantic import Field, PositiveFloat, model_validator

from ..errors import InputError, unknown
from ..settings import Settings

Sex = Literal["male", "female"]
SEXES: tuple[Sex, ...] = ("male", "female")
Attribute = Literal["sex", "maturity", "shell", "shell_condition", "clutch"]

_NEEDS = {
    "sex": "a sex column",
    "size_mm": "a size column",
    "maturity": "a clutch column, or mature_male_mm or mature_female_mm",
    "shell": "a shell condition column",
    "shell_condition": "a shell condition column",
    "clutch": "a clutch column",
}
_TYPES = {"sex": pl.String, "size_mm": pl.Float64, "shell_condition": pl.Int32, "clutch": pl.Int32}


class LengthWeight(Settings):
    """Grams = a * size_mm ** b, for one sex or both and, for females, with eggs or without."""

    a: PositiveFloat
    b: PositiveFloat
    sex: Sex | None = None
    eggs: bool | None = None


class Biology(Settings):
    """How to read a crab's weight, maturity and shell group from its measurements."""

    length_weight: list[LengthWeight] = []
    weight_at: Literal["exact", "1mm"] = "exact"
    mature_male_mm: PositiveFloat | None = None
    mature_female_mm: PositiveFloat | None = None
    shell_groups: dict[str, list[int]] = {"new": [0, 1, 2], "old": [3, 4, 5]}

    @model_validator(mode="after")
    def _groups_do_not_overlap(self) -> Self:
        codes = [code for group in self.shell_groups.values() for code in group]
        if len(codes) != len(set(codes)):
            raise ValueError("a shell condition code is in two shell_groups")
        return self


class Category(Settings):
    """Which crab count. Size limits test the 1 mm bin and include both ends: 90-104 holds 104.9."""

    sex: Sex | None = None
    min_size_mm: Annotated[int, Field(ge=0)] | None = None
    max_size_mm: Annotated[int, Field(ge=0)] | None = None
    maturity: Literal["immature", "mature"] | None = None
    shell: str | None = None

    @model_validator(mode="after")
    def _sizes_in_order(self) -> Self:
        if self.max_size_mm is not None and (self.min_size_mm or 0) > self.max_size_mm:
            raise ValueError("min_size_mm is above max_size_mm")
        return self

    @property
    def sexes(self) -> tuple[Sex, ...]:
        return (self.sex,) if self.sex else SEXES

    @property
    def needs(self) -> list[str]:
        """The attributes of a crab that this category tests."""
        sized = self.min_size_mm is not None or self.max_size_mm is not None
        tests = {"sex": self.sex, "size_mm": sized, "maturity": self.maturity, "shell": self.shell}
        return [name for name, used in tests.items() if used]

    def test(self) -> pl.Expr:
        """True for a crab in the category, false for one outside, null when its record cannot tell."""
        size = pl.col("size_mm").floor()
        tests = [pl.lit(True)]
        tests += [pl.col(a) == getattr(self, a) for a in ("sex", "maturity", "shell") if getattr(self, a)]
        tests += [size >= self.min_size_mm] if self.min_size_mm is not None else []
        tests += [size <= self.max_size_mm] if self.max_size_mm is not None else []
        return pl.all_horizontal(tests)


def with_columns_present(frame: pl.DataFrame, types: dict[str, type[pl.DataType]]) -> pl.DataFrame:
    """Add, as nulls, those optional columns that the frame lacks."""
    return frame.with_columns(pl.lit(None, t).alias(name) for name, t in types.items() if name not in frame)


def describe_crab(specimens: pl.DataFrame, biology: Biology) -> pl.DataFrame:
    """Add `maturity`, `shell` and `weight_kg`, each null where it cannot be known.

    Where sex was recorded at all, `sexed` is true only for males and females: no others are counted.
    """
    crab = with_columns_present(specimens, _TYPES | {"weight_g": pl.Float64, "weight_1mm_g": pl.Float64})
    groups = {code: name for name, codes in biology.shell_groups.items() for code in codes}
    return crab.with_columns(
        pl.col("sampling_factor").cast(pl.Float64)
        if "sampling_factor" in crab
        else pl.lit(1.0).alias("sampling_factor"),
        sexed=pl.col("sex").is_in(SEXES).fill_null(False) | pl.col("sex").is_null().all(),
        maturity=_maturity(biology),
        shell=pl.col("shell_condition").replace_strict(groups, default=None, return_dtype=pl.String),
        weight_kg=_grams(biology) / 1000,
    )


def _maturity(biology: Biology) -> pl.Expr:
    size = pl.col("size_mm").floor()
    male = size >= biology.mature_male_mm if biology.mature_male_mm else pl.lit(None, pl.Boolean)
    female = size >= biology.mature_female_mm if biology.mature_female_mm else pl.col("clutch") >= 1
    mature = pl.when(pl.col("sex") == "male").then(male).when(pl.col("sex") == "female").then(female)
    return pl.when(mature).then(pl.lit("mature")).when(~mature).then(pl.lit("immature"))


def _grams(biology: Biology) -> pl.Expr:
    """The first length-weight curve that fits the crab, or else the weight in the file."""
    binned = biology.weight_at == "1mm"
    size = pl.col("size_mm").floor() if binned else pl.col("size_mm")
    curves = []
    for curve in biology.length_weight:
        applies = pl.col("sex") == curve.sex if curve.sex else pl.lit(True)
        if curve.eggs is not None:  # clutch 0 is immature, and 1 is mature without eggs
            applies &= (pl.col("clutch") >= 2) == curve.eggs
        curves.append(pl.when(applies).then(curve.a * size.cast(pl.Float64) ** curve.b))
    return pl.coalesce(*curves, pl.col("weight_1mm_g" if binned else "weight_g"))


def select_crab(
    crab: pl.DataFrame, category: Category, biology: Biology, by: Sequence[str] = ()
) -> tuple[pl.DataFrame, int]:
    """The described crab in a category, and how many more lack a value that deciding or grouping needs."""
    if category.shell and category.shell not in biology.shell_groups:
        raise InputError(unknown("shell group", category.shell, biology.shell_groups))
    needs = [*category.needs, *by]
    for name in needs:
        if crab.height and crab[name].null_count() == crab.height:
            raise InputError(f"selecting or grouping crab by {name} needs {_NEEDS[name]}")
    if "maturity" in needs and "male" in category.sexes and not biology.mature_male_mm:
        raise InputError("the maturity of males is set by size: give mature_male_mm, or select females")
    known = pl.all_horizontal(pl.col("sexed"), *(pl.col(name).is_not_null() for name in by))
    verdict = crab.select(category.test() & pl.when(known).then(True)).to_series()
    return crab.filter(verdict), verdict.null_count()
