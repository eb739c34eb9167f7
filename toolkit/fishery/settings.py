"""What catch accounting may say, and the data that it takes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import polars as pl
from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator

from ..settings import Settings, Years
from ..survey import LengthWeight

Group = Literal["female", "sublegal_male", "legal_male"]
GROUPS: dict[Group, str] = {"female": "females", "sublegal_male": "sublegal_males", "legal_male": "legal_males"}
CELL = ["year", "fishery"]


class Adjustment(Settings):
    """Amounts to add to a year's fish tickets, or if negative to take off, and why."""

    year: int
    fishery: str | None = None
    retained_t: float = 0
    retained_number: float = 0
    pot_lifts: float = 0
    reason: str = Field(min_length=1)


class Accounting(Settings):
    directed: str
    handling_mortality: dict[str, Annotated[float, Field(ge=0, le=1)]]  # names the fisheries that are counted
    expansion: Literal["by_fishery", "pooled"] = "by_fishery"
    discards_by: Literal["subtraction", "direct_rate"] = "subtraction"
    length_weight: list[LengthWeight] = []
    mean_weight_kg: dict[Group, PositiveFloat] = {}
    legal_size_mm: PositiveFloat | dict[Annotated[str, Years], PositiveFloat] | None = None
    incidental_to: str | None = None
    adjustments: list[Adjustment] = []
    bootstrap: Annotated[int, Field(ge=0, le=100_000)] = 1000
    resample: Literal["vessel", "trip"] = "vessel"
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.95
    seed: NonNegativeInt = 1

    @model_validator(mode="after")
    def _every_fishery_has_a_rate(self) -> Self:
        for name in [self.directed, self.incidental_to, *(adjustment.fishery for adjustment in self.adjustments)]:
            if name is not None and name not in self.handling_mortality:
                raise ValueError(f"handling_mortality needs a rate for the fishery '{name}'")
        if 0 < self.bootstrap < 20:
            raise ValueError("bootstrap should be 0, for none, or at least 20")
        return self


@dataclass(frozen=True)
class FisheryData:
    """Frames with the columns of the core tables (docs/fishery.md), for one species.

    Each needs `year` and `fishery`, and may have `subfishery`, the code before fisheries were merged, and `public`.
    """

    pots: pl.DataFrame | None = None  # sampled pots; or, with `sampled_pots`, their sums
    crab: pl.DataFrame | None = None  # measured by observers
    dockside: pl.DataFrame | None = None
    tickets: pl.DataFrame | None = None
    totals: pl.DataFrame | None = None  # catch that the agency has already expanded
    groundfish: pl.DataFrame | None = None
