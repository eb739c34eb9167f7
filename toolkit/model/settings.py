"""What a model file may say. docs/model-file.md is the reference."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, PositiveInt, model_validator

from ..settings import FIRST_YEAR, LAST_YEAR, Rising, Settings, Years

MAX_CLASSES, MAX_YEARS = 200, 300


def _valid_value(value: Any) -> Any:
    if isinstance(value, list | dict):
        if not value:
            raise ValueError("should not be empty")
        for item in value.values() if isinstance(value, dict) else value:
            _valid_value(item)
    elif isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"should be a number, a formula, a list by size class or a table, not {value!r}")
    elif not isinstance(value, str) and not math.isfinite(value):
        raise ValueError("should be a finite number")
    return value


def _in_order(ends: tuple[int, int]) -> tuple[int, int]:
    if ends[0] > ends[1]:
        raise ValueError("should be [first, last]")
    return ends


# A number; a formula; a list with an entry for each size class; or a table of these by years or group.
Value = Annotated[Any, AfterValidator(lambda value: None if value is None else _valid_value(value))]
Year = Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)]
Window = Annotated[tuple[Year, Year], AfterValidator(_in_order)]
Share = Annotated[float, Field(ge=0, le=1)]
Weight = Annotated[float, Field(ge=0)]
Sex = Literal["male", "female"]
Group = Literal["sex", "maturity", "shell"]
Part = Literal["total", "retained", "discarded"]
NumberUnit = Literal["crab", "thousand_crab", "million_crab"]
BiomassUnit = Literal["g", "kg", "t", "kt", "lb", "thousand_lb", "million_lb"]
Unit = Literal[NumberUnit, BiomassUnit]
_listed = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)


class Units(Settings):
    weight: BiomassUnit
    numbers: NumberUnit = "crab"
    biomass: BiomassUnit = "t"


class Biology(Settings):
    natural_mortality: Value
    weight: Value
    mature: Value = None
    legal: Value = None


class Growth(Settings):
    method: Literal["matrix", "gamma_size", "gamma_increment", "normal_size", "gamma_increment_mm"]
    molt_probability: Value = 1
    matrix: Value = None
    rows_sum_to_one: bool = True
    increment: Value = None
    scale: Value = None
    min_increment: Value = None
    max_increment: Value = None
    maturation: Value = None
    last_class: dict[Sex, PositiveInt] = {}


class Recruitment(Settings):
    numbers: Value = None
    sizes: Value = None
    sigma: PositiveFloat = 1.0


class Initial(Settings):
    numbers: Value = None


class Event(Settings):
    do: Literal["survey", "natural_mortality", "fishing", "mating", "growth", "recruitment"]
    name: str | None = None
    duration: Value = None
    fleets: list[str] = []
    floor: Weight = 0.001

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if bool(self.fleets) != (self.do == "fishing"):
            raise ValueError("a fishing event names its fleets, and no other event does")
        if self.do == "natural_mortality" and self.duration is None:
            raise ValueError("natural_mortality needs a duration, as a share of the year")
        if self.duration is not None and not self.kills:
            raise ValueError("only natural_mortality and fishing have a duration")
        return self

    @property
    def kills(self) -> bool:
        return self.do in ("natural_mortality", "fishing")


class Fleet(Settings):
    selectivity: Value = 1
    retention: Value = 0
    handling_mortality: Value
    f: Value = None
    directed: bool = False


class Series(Settings):
    """What catches, indices and compositions share: which crab are seen, and how much the series counts."""

    sex: Sex | None = None
    maturity: Literal["immature", "mature"] | None = None
    shell: Literal["new", "old"] | None = None
    fleet: str | None = None
    part: Part = "total"
    at: str | None = None
    selectivity: Value = None
    observed: Value = None
    years: Years | None = None
    emphasis: Weight = 1
    offset: Weight = 0
    constant: float = 0


class Lognormal(Series):
    cv: Value = None
    extra_cv: Value = None
    log_sd: Value = None
    bias_correction: bool = False
    multiplier: PositiveFloat = 1
    replace: dict[Annotated[str, Years], Weight] = {}


class Catch(Lognormal):
    fleet: str
    unit: Unit
    exact: bool = False
    effort: Value = None


class Index(Lognormal):
    unit: Literal[Unit, "relative_numbers", "relative_biomass"]
    catchability: Value = None


class Composition(Series):
    likelihood: Literal["multinomial", "robust"] = "multinomial"
    sample_size: Value = None
    sample_multiplier: Value = 1
    variance_floor: Value = None
    class_weights: Value = 1
    rescale: bool = True


class Tags(Settings):
    """Crab released in one size class and recovered in another, whole years later."""

    sex: Sex = "male"
    selectivity: Value = 1
    max_years_at_liberty: PositiveInt | None = None
    emphasis: Weight = 1
    offset: Weight = 0


class Increments(Settings):
    """Measured growth in single molts."""

    emphasis: Weight = 1


class Prior(Settings):
    distribution: Literal["uniform", "normal", "lognormal", "beta", "gamma"]
    mean: float | list[float] | None = None
    median: PositiveFloat | list[PositiveFloat] | None = None
    sd: PositiveFloat | list[PositiveFloat] | None = None

    @model_validator(mode="after")
    def _has_its_moments(self) -> Self:
        needed = {"uniform": [], "lognormal": ["median", "sd"]}.get(self.distribution, ["mean", "sd"])
        if [name for name in ("mean", "median", "sd") if getattr(self, name) is not None] != needed:
            raise ValueError(f"a {self.distribution} prior takes {' and '.join(needed) or 'only the bounds'}")
        return self


class Parameter(Settings):
    start: float | list[float] | None = None
    lower: float | list[float] | None = None
    upper: float | list[float] | None = None
    by: Annotated[list[Literal[Group, "size", "year"]], _listed] = []
    years: Years | None = None
    classes: Annotated[tuple[PositiveInt, PositiveInt], AfterValidator(_in_order)] | None = None
    fixed: bool | list[bool] = False
    log: bool = False
    sum_to_zero: bool = False
    phase: PositiveInt = 1
    prior: Prior | None = None


class Penalty(Settings):
    residual: Value
    likelihood: Literal["normal", "squares"] = "normal"
    sd: Value = 1
    years: Years | None = None
    emphasis: Weight = 1
    constant: float = 0


class AdviceFleet(Settings):
    f: Value = None
    selectivity: Value = None
    retention: Value = None
    handling_mortality: Value = None
    in_equilibrium: bool = True


class AdviceYears(Settings):
    bmsy: Window | None = None
    recruitment: Window | None = None
    bycatch: Window | None = None
    natural_mortality: Window | None = None
    selectivity: Window | None = None
    timing: Window | None = None
    growth: Window | None = None


class Winter(Settings):
    """A fishery at the start of the year that takes a set share of the catch."""

    fleet: str
    share: Share
    years_before_summer: Weight


Biomass = Literal["legal_biomass", "mature_male_biomass", "mature_female_biomass"]


class StateRule(Settings):
    """A harvest rate that rises in steps with an indicator of the stock at the survey."""

    indicator: Biomass | None = None
    indicator_scale: PositiveFloat = 1
    indicator_value: Weight | None = None
    unit: BiomassUnit
    steps: Annotated[list[tuple[Weight, Share]], Field(min_length=1)]
    of: Literal["mature_males", "legal_biomass", "mature_male_biomass"]
    max_legal_share: Share | None = None
    min_mature_females: Weight = 0
    allocation: dict[str, Share] = {}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.indicator is None and self.indicator_value is None:
            raise ValueError("give an indicator, or this year's indicator_value")
        if any(a[0] >= b[0] for a, b in pairwise(self.steps)):
            raise ValueError("steps should be [threshold, harvest rate], with rising thresholds")
        return self


class Regime(Settings):
    """A break in productivity at a brood year: the years behind BMSY start with that brood's recruits."""

    break_year: Year
    lag: Annotated[int, Field(ge=0)]


class Advice(Settings):
    tier: Literal[3, 4]
    abc_buffer: Annotated[float, Field(ge=0, lt=1)] | None = None
    p_star: Annotated[float, Field(gt=0, le=0.5)] | None = None
    extra_log_sd: Weight = 0
    abc_of: Literal["total", "retained"] = "total"
    calculation: Literal["consistent", "gmacs", "gmacs_2018", "separate_fleets", "winter_summer"] = "consistent"
    at: str | None = None
    winter: Winter | None = None
    gamma: PositiveFloat = 1
    natural_mortality: Value = None
    spr_target: Annotated[float, Field(gt=0, lt=1)] = 0.35
    f_step: PositiveFloat | None = None
    recruitment: Value = None
    alpha: Annotated[float, Field(ge=0, lt=1)] = 0.1
    beta: Share = 0.25
    years: AdviceYears = AdviceYears.model_construct()
    fleets: dict[str, AdviceFleet] = {}
    regime: Regime | None = None
    state: StateRule | None = None

    @property
    def abc_basis(self) -> str:
        return "ofl" if self.abc_of == "total" else "ofl_retained"

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.abc_buffer is None and self.p_star is None:
            raise ValueError("give abc_buffer, p_star or both")
        for key, calculation in {"at": "gmacs_2018", "winter": "winter_summer"}.items():
            if (getattr(self, key) is None) == (self.calculation == calculation):
                raise ValueError(f"{key} goes with calculation = '{calculation}', and only with that")
        other_tier = {4: ["spr_target", "f_step"], 3: ["gamma", "natural_mortality"]}[self.tier]
        unused = [key for key in other_tier if getattr(self, key) != type(self).model_fields[key].default]
        if unused := unused + ["years.bmsy"] * (self.tier == 3 and self.years.bmsy is not None):
            raise ValueError(f"tier {self.tier} does not use {' or '.join(unused)}")
        return self


class Fitting(Settings):
    max_gradient: PositiveFloat = 1e-3
    max_iterations: PositiveInt = 3000
    francis_iterations: Annotated[int, Field(ge=0, le=50)] = 0
    restarts: Annotated[int, Field(ge=0, le=1000)] | None = None


class ModelSettings(Settings):
    """A stock's model. The last of `years` is the advice year: surveyed, but not yet fished."""

    title: str = ""
    years: Window
    size_edges_mm: Annotated[Rising, Field(min_length=2, max_length=MAX_CLASSES + 1)]
    sexes: Literal[1, 2] = 1
    shell: bool = False
    terminal_molt: bool = False
    year_length: Value = 1
    report_advice_year: bool = True
    units: Units
    events: Annotated[list[Event], Field(min_length=1)]
    biology: Biology
    growth: Growth
    recruitment: Recruitment = Recruitment.model_construct()
    initial: Initial = Initial.model_construct()
    fleets: dict[str, Fleet] = {}
    catches: dict[str, Catch] = {}
    indices: dict[str, Index] = {}
    compositions: dict[str, Composition] = {}
    tags: dict[str, Tags] = {}
    increments: dict[str, Increments] = {}
    define: dict[str, Value] = {}
    parameters: dict[str, Parameter] = {}
    penalties: dict[str, Penalty] = {}
    advice: Advice | None = None
    fitting: Fitting = Fitting.model_construct()

    @model_validator(mode="after")
    def _of_bounded_length(self) -> Self:
        if not 2 <= self.years[1] - self.years[0] + 1 <= MAX_YEARS:
            raise ValueError(f"years should span 2 to {MAX_YEARS} years")
        return self

    @property
    def event_names(self) -> list[str]:
        """Each event's own name; else its kind, numbered if several unnamed events share that kind."""
        kinds = [event.do for event in self.events if not event.name]
        seen: dict[str, int] = {}
        names = []
        for event in self.events:
            seen[event.do] = seen.get(event.do, 0) + (not event.name)
            names.append(event.name or (event.do if kinds.count(event.do) == 1 else f"{event.do}_{seen[event.do]}"))
        return names

    @property
    def removals(self) -> dict[str, str]:
        """Each fleet whose catch is removed exactly, and the name of that catch."""
        return {catch.fleet: name for name, catch in self.catches.items() if catch.exact}

    @property
    def recruits_seen_at_once(self) -> bool:
        """Whether a year's recruits are there for that year's survey, rather than for the next."""
        kinds = [event.do for event in self.events]
        return "survey" in kinds[kinds.index("recruitment") :]

    @property
    def census(self) -> str:
        """The event at which the stock is counted: the first survey, or else the start of the year."""
        return self.first_event("survey") or self.event_names[0]

    def event_of(self, fleet: str) -> str:
        return next(name for name, event in zip(self.event_names, self.events, strict=True) if fleet in event.fleets)

    def first_event(self, kind: str) -> str | None:
        return next((n for n, e in zip(self.event_names, self.events, strict=True) if e.do == kind), None)
