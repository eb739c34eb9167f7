"""What a projection may say."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from ..model.settings import AdviceYears, Weight, Window, Year
from ..settings import Settings


def _several(value: Any) -> Any:
    return [value] if isinstance(value, list | tuple) and value and isinstance(value[0], int) else value


Windows = Annotated[list[Window], BeforeValidator(_several)]  # one [first, last], or a list of them


class Strategy(Settings):
    rule: Literal["no_fishing", "bycatch", "constant_f", "federal", "abc", "state"]
    f: Weight | None = None
    spr_target: Annotated[float, Field(gt=0, lt=1)] | None = None
    share: Annotated[float, Field(gt=0, le=1)] = 1
    bycatch: bool = True
    cap_at_abc: bool = False

    @model_validator(mode="after")
    def _fits_its_rule(self) -> Self:
        if (self.f is None) == (self.rule == "constant_f"):
            raise ValueError("f goes with the rule constant_f, and only with that")
        if (self.spr_target and self.rule != "federal") or (self.share != 1 and self.rule != "abc"):
            raise ValueError("spr_target goes with the rule federal, and share with the rule abc")
        return self


class Target(Settings):
    """BMSY as the advice defines it but over other `years`; or a `biomass` in the model's unit."""

    years: Window | None = None
    biomass: PositiveFloat | None = None

    @model_validator(mode="after")
    def _is_one_or_the_other(self) -> Self:
        if self.years and self.biomass:
            raise ValueError("give years or biomass, not both")
        return self


def _named_rules(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {name: {"rule": entry} if isinstance(entry, str) else entry for name, entry in value.items()}


class Projection(Settings):
    to: Year | None = None
    replicates: Annotated[int, Field(ge=1, le=100_000)] = 1000
    start: Literal["uncertain", "estimate"] = "uncertain"
    parameter_draws: PositiveInt = 250
    seed: NonNegativeInt = 1
    recruitment: Literal["resample", "constant", "ricker", "beverton-holt"] = "resample"
    recruitment_years: Windows = []
    recruits: PositiveFloat | None = None
    lag: PositiveInt | None = None
    mortality_years: Windows = []
    years: AdviceYears | None = None
    strategies: Annotated[dict[str, Strategy], BeforeValidator(_named_rules), Field(min_length=1)] = {}
    targets: dict[str, Target] = {}
    generation_years: PositiveInt | None = None

    @model_validator(mode="after")
    def _fits_its_recruitment(self) -> Self:
        if (self.lag is None) == (self.recruitment in ("ricker", "beverton-holt")):
            raise ValueError("lag goes with a stock-recruit curve, and only with that")
        if self.recruits and self.recruitment != "constant":
            raise ValueError("recruits goes with recruitment = 'constant'")
        return self
