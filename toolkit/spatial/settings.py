"""What may be said about a spatio-temporal model. Nothing has to be."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt

from ..settings import Settings


class SpatialModel(Settings):
    """A delta model of tow density: whether a tow catches crab, and how many if it does."""

    family: Literal["gamma", "lognormal"] = "gamma"
    spatial_field: bool = True
    yearly_field: Literal["independent", "ar1", "random_walk", "none"] = "independent"
    anisotropy: bool = False
    covariates: list[Literal["depth_m", "bottom_temperature_c"]] = []
    bias_correction: bool = True
    knots: Annotated[int, Field(ge=4, le=1000)] | None = None
    cells: Annotated[int, Field(ge=100, le=50_000)] = 2000
    area_year: int | None = None
    crs: str | None = None
    seed: NonNegativeInt = 1
