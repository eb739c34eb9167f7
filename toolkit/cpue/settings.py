"""What a CPUE standardization may say."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from ..settings import Settings, Years
from .formula import Formula, parse_formula

FamilyName = Literal[
    "lognormal", "gamma", "poisson", "quasipoisson", "negbin", "tweedie", "delta-lognormal", "delta-gamma"
]
_Share = Annotated[float, Field(ge=0, le=1)]


def _parses(text: str) -> str:
    parse_formula(text)
    return text


class Core(Settings):
    """Keep the levels of a column that have `min_records` or more in each of at least `min_years` years."""

    min_years: PositiveInt = 1
    min_records: PositiveInt = 1
    min_total: PositiveInt = 1  # records over all years
    years: Years | None = None  # judge and remove only these years' records


class CpueModel(Settings):
    formula: Annotated[str, AfterValidator(_parses)]
    family: FamilyName
    effort: str | None = None
    theta: PositiveFloat | None = None
    power: Annotated[float, Field(gt=1, lt=2)] | None = None
    pearson_dispersion: bool = False
    cluster: str | None = None
    area_weights: dict[str, PositiveFloat] | None = None
    years: Years | None = None
    quantiles: dict[str, tuple[_Share, _Share]] = {}
    core: dict[str, Core] = {}
    stepwise: bool = False
    min_caic_fall: NonNegativeFloat = 2
    min_r2_rise: _Share = 0.01
    vessel: str = "vessel"
    identifiers: list[str] = ["permit_holder", "processor", "trip"]
    seed: NonNegativeInt = 1

    @model_validator(mode="after")
    def _suits_the_family(self) -> Self:
        for name, family in {"theta": "negbin", "power": "tweedie"}.items():
            if getattr(self, name) is not None and self.family != family:
                raise ValueError(f"{name} is a setting of the {family} family only")
        if self.area_weights is not None and len(self.parsed.terms[0].columns) == 1:
            raise ValueError("area_weights need a term such as year:area in the formula")
        if self.identifying & set(self.parsed.terms[0].columns):
            raise ValueError("year can be crossed with an area, but not with a vessel or other identifier")
        if any(low >= high for low, high in self.quantiles.values()):
            raise ValueError("each pair of quantiles should rise, as in [0.025, 0.975]")
        return self

    @property
    def parsed(self) -> Formula:
        return parse_formula(self.formula)

    @property
    def identifying(self) -> set[str]:
        """Columns whose values name a business. They are factors even when they hold numbers."""
        return {self.vessel, *self.identifiers}

    @property
    def columns(self) -> list[str]:
        """The columns in which a record needs a value."""
        others = [self.effort, self.cluster, *self.quantiles, *self.core]
        return list(dict.fromkeys([*self.parsed.columns, *filter(None, others)]))

    @property
    def numbers(self) -> list[str]:
        """The columns that have to hold numbers."""
        formula = self.parsed
        named = [formula.response, self.effort, *formula.columns_of("log", "spline"), *self.quantiles]
        return list(dict.fromkeys(filter(None, named)))
