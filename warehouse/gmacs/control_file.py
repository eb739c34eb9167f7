"""The GMACS control file (.ctl), in the layout of version 2.20.20."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import chain

from .data_file import DataFile
from .tokens import Tokens

Block = tuple[int, int]


@dataclass
class Row:
    """One parameter. `blocks` holds the rows that take its place in spans of years."""

    start: float
    lower: float
    upper: float
    phase: int
    line: int
    prior: int | None = None
    p1: float = 0
    p2: float = 0
    group: int = 0
    relative: bool = False
    blocks: list[tuple[Block, Row]] = field(default_factory=list)


@dataclass
class Mortality:
    relative: int
    group: int
    multiplies: bool
    mirror_time: int
    base: Row = field(init=False)


@dataclass
class Curve:
    """A fleet's selectivity or retention for one sex."""

    kind: int
    line: int
    own: bool = True  # false for females that copy the males
    scale_by: int = 0  # the class at which the curve is 1
    keeps: bool = True
    rows: list[Row] = field(default_factory=list)


@dataclass
class Fishing:
    mean: Row
    female: Row
    target_sd: float
    targets: tuple[float, float]
    deviations: list[Row] = field(default_factory=list)
    female_deviations: list[Row] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)


@dataclass
class Aggregate:
    series: list[int]
    multiplier: float
    emphasis: float
    size: Row = field(init=False)


class ControlFile:
    """Read on construction, section by section, in the file's own order."""

    def __init__(self, t: Tokens, data: DataFile) -> None:
        self.tokens, self.data = t, data
        counts = t.integers(t.integer("the number of block groups", 0, 500), "a group's block count", 0, 1000)
        self.groups = [[], *([self._block() for _ in range(count)] for count in counts)]
        self._general()
        self._biology()
        self._growth()
        self._mortality()
        self._selectivity()
        self._surveys()
        self.fishing = [self._fishing(fleet) for fleet in range(1, data.n_fleets + 1)]
        self._compositions()
        self.growth_emphasis = t.number("the emphasis of growth data", 0)
        self.catch_emphasis = t.numbers(len(data.catches), "a catch series' emphasis", 0)
        for fishing in self.fishing:
            fishing.weights = t.numbers(4, "a weight on F deviations", 0)
        self.penalties = dict(enumerate(t.numbers(13, "a penalty's emphasis", 0), 1))
        t.end()

    def _block(self) -> Block:
        first = self.tokens.integer("a block's first year", 1800, 2400)
        last = self.tokens.integer("a block's last year", 0, 2400) or self.data.last_year
        if last < first:
            self.tokens.fail("a block ends before it starts")
        return first, last

    def _row(self, what: str, *, phase_first: bool = False) -> Row:
        t = self.tokens
        start, lower, upper = t.numbers(3, f"the start or a bound of {what}")
        line, phase = t.line, t.integer(f"the phase of {what}") if phase_first else 0
        prior, (p1, p2) = t.integer(f"the prior type of {what}", 0, 4), t.numbers(2, f"the prior of {what}")
        return Row(
            start, lower, upper, phase if phase_first else t.integer(f"the phase of {what}"), line, prior, p1, p2
        )

    def _group(self, what: str) -> int:
        return self.tokens.integer(f"the block group of {what}", 0, len(self.groups) - 1)

    def _no_links(self, what: str) -> None:
        t = self.tokens
        t.option(f"the environmental link of {what}")
        t.integer(f"the environmental variable of {what}")
        t.option(f"the random walk of {what}")
        t.integer(f"the random walk's block of {what}")
        t.number(f"the random walk's SD of {what}")

    def _curve(self, count: int, what: str, only_group: int | None = None) -> list[Row]:
        t, rows = self.tokens, []
        for _ in range(count):
            rows.append(self._row(what))
            rows[-1].group = self._group(what)
            if only_group is not None and rows[-1].group not in (0, only_group):
                t.refuse(f"a block group of {what} that is not the one declared for the curve")
            t.integer(f"the block function of {what}", 0, 1)
            self._no_links(what)
        for row in rows:
            for block in self.groups[row.group]:
                row.blocks.append((block, self._row(f"a block of {what}")))
                row.blocks[-1][1].relative = bool(t.option(f"the relative flag of {what}", (0, 1)))
        return rows

    def _general(self) -> None:
        t, data = self.tokens, self.data
        t.option("a first year of recruitment deviations other than the model's: year", [data.first_year])
        t.option("a last year of recruitment deviations other than the model's: year", [data.last_year])
        t.option(f"with {data.maturities} maturity states, the terminal molt switch", [data.maturities - 1])
        phase, sex_phase = t.integer("the phase of recruitment"), t.integer("the phase of sex ratios")
        share = t.number("the starting male share", 1e-9, 1 - 1e-9)
        self.recruit_deviations = [Row(0, -12, 12, phase, t.line) for _ in data.years]
        sex_phase = sex_phase if data.sexes == 2 else -1
        logit = 0 if sex_phase > 0 else math.log(share / (1 - share))
        self.sex_ratios = [Row(logit, -100, 100, sex_phase, t.line) for _ in data.years]
        self.initial_option = t.option("the option for first-year numbers", (2, 3))
        cells = data.sexes * data.maturities * data.shells * data.classes
        self.reference_cell = t.integer("the reference size class", *((1, cells) if self.initial_option == 3 else ()))
        if t.number("the male share of spawning biomass") != 1:
            t.refuse("a male share of spawning biomass other than 1")
        t.option("the stock-recruit curve")
        t.integer("the sex ratio switch of stock-recruit equilibria")
        if t.integer("the years run to reach equilibrium") < 100:
            t.refuse("fewer than 100 years to reach equilibrium")
        t.integer("the phase of random walks")
        self.ramp = t.numbers(4, "a year of the bias ramp")
        self.theta = [self._row("a leading parameter", phase_first=True) for _ in range(8 + 2 * (data.sexes - 1))]
        self.initial = [
            self._row("a first-year number", phase_first=True) for _ in range(cells - (self.initial_option == 3))
        ]

    def _biology(self) -> None:
        t, data = self.tokens, self.data
        self.weight_layout = t.option("the weight layout", (1, 2, 3))
        rows, width = {1: (1, 2), 2: (1, data.classes), 3: (len(data.years) + 1, data.classes)}[self.weight_layout]
        self.weights = [
            [t.numbers(width, "a weight", 0) for _ in range(rows)] for _ in range(data.sexes * data.maturities)
        ]
        self.mature, self.legal = (
            [t.numbers(data.classes, f"a proportion {what}", 0, 1) for _ in range(data.sexes)]
            for what in ("mature", "legal")
        )
        self.recruit_classes = t.integers(data.sexes, "the number of classes that receive recruits", 1, data.classes)
        t.option("the functional maturity switch")

    def _growth(self) -> None:
        t, data = self.tokens, self.data
        growth = []
        for sex in range(data.sexes):
            kind = t.option("the growth matrix type", (1, 3, 4))
            if sex and kind != self.matrix_type:  # type: ignore[has-type]
                t.refuse("a growth matrix type that differs between the sexes")
            self.matrix_type = kind
            model = t.option(f"with matrix type {kind}, the increment model", [-1] if kind == 1 else (1, 2, 3))
            growth.append(
                (model, t.option("the block group of a given matrix") if kind == 1 else self._group("growth"))
            )
        molting = [(t.option("the molt type", (1, 2)), self._group("molting")) for _ in range(data.sexes)]
        maturing = [
            (t.option("the maturation type"), self._group("maturation"))
            for _ in range(data.sexes * (data.maturities - 1))
        ]
        self.linear_increment = [model == 1 for model, _ in growth]
        self.growth = [
            self._curve({-1: 0, 1: 3}.get(model, data.classes + 1), "growth", group) for model, group in growth
        ]
        self.molting = [self._curve(2 * (kind - 1), "molting", group) for kind, group in molting]
        self.matrices = [
            [t.numbers(n, "a growth probability", 0, 1) for _ in range(n)]
            for n in data.last_class
            if self.matrix_type == 1
        ]
        self.maturation = [
            [(block, t.numbers(n, "a probability of terminal molt", 0, 1)) for block in [None, *self.groups[group]]]
            for (_, group), n in zip(maturing, data.last_class, strict=False)
        ]

    def _mortality(self) -> None:
        t, what = self.tokens, "natural mortality"
        self.mortality: list[Mortality] = []
        for earlier in range(self.data.sexes * self.data.maturities):
            relative = t.integer("the group that M is relative to", 0, earlier)
            t.option(f"the type of {what}")
            t.integer(f"the extra control of {what}")
            t.options(2, f"size breaks or mirroring of {what}")
            group, function = self._group(what), t.option(f"the block function of {what}", (0, 1))
            self._no_links(what)
            mirror = t.integer("the group whose years M mirrors", 0, earlier)
            if mirror and group:
                t.refuse("natural mortality with both blocks and mirrored years")
            self.mortality.append(Mortality(relative, group, bool(function), mirror))
        for mortality in self.mortality:
            mortality.base = self._row(what)
            mortality.base.blocks = [(block, self._row(f"a block of {what}")) for block in self.groups[mortality.group]]

    def _switches(self, what: str) -> list[list[Curve]]:
        t, fleets = self.tokens, self.data.n_fleets
        specific = t.options(fleets, f"the sex-specific switch of {what}", (0, 1))
        kinds = [0, 2, 3, 5, 6, *(range(-fleets, 0) if what == "selectivity" else [])]
        return [
            [Curve(t.option(f"the {what} type", kinds), t.line, not sex or bool(own)) for own in specific]
            for sex in range(self.data.sexes)
        ]

    def _selectivity(self) -> None:
        t, data = self.tokens, self.data
        count = data.sexes * data.n_fleets
        self.selectivity = self._switches("selectivity")
        self.inside = t.integers(data.n_fleets, "the fleet that a selectivity lies inside", 0, data.n_fleets)
        t.options(count, "extra selectivity parameters")
        to_one = t.options(count, "the switch that scales selectivity to 1", (0, 1))
        references = t.integers(count, "the reference class of selectivity", 0, data.classes)
        for curve, scaled, reference in zip(chain(*self.selectivity), to_one, references, strict=True):
            curve.scale_by = data.classes if scaled else reference
        self.retention = self._switches("retention")
        for curve in chain(*self.retention):
            curve.keeps = bool(t.option("the retention flag", (0, 1)))
        t.options(count, "extra retention parameters")
        t.options(count, "estimating the maximum of retention")
        for what, curves in (("selectivity", self.selectivity), ("retention", self.retention)):
            for curve in chain(*curves):
                curve.rows = self._curve({0: data.classes, 2: 2, 3: 2}.get(curve.kind, 0) * curve.own, what)

    def _surveys(self) -> None:
        t, count = self.tokens, len(self.data.index_types)
        self.index_weights = []
        for _ in range(count):
            t.option("analytic catchability")
            self.index_weights.append((t.positive("an index's lambda"), t.number("an index's emphasis", 0)))
            t.options(2, "mirroring or blocks of catchability")
            self._no_links("catchability")
        self.catchability = [self._row("catchability") for _ in range(count)]
        for _ in range(count):
            t.options(2, "mirroring or blocks of an extra CV")
            self._no_links("an extra CV")
        self.extra_cv = [self._row("an extra CV") for _ in range(count)]

    def _fishing(self, fleet: int) -> Fishing:
        t = self.tokens
        starts, (_, sd) = t.numbers(2, "a starting F or female ratio", 0), t.numbers(2, "the SD of the F penalty", 0)
        phase, female_phase = t.integers(2, "a phase of F")
        bounds = t.numbers(6, "a bound of F")
        logs = [math.log(start or 1e-100) for start in starts]
        fishing = Fishing(
            Row(logs[0], bounds[0], bounds[1], phase, t.line),
            Row(logs[1], bounds[4], bounds[5], female_phase, t.line),
            sd,
            (starts[0], starts[1]),
        )
        fishing.deviations = [Row(0, bounds[2], bounds[3], phase, t.line) for _ in self.data.fished(fleet)]
        fishing.female_deviations = [Row(0, -10, 10, female_phase, t.line) for _ in self.data.fished(fleet, sex=2)]
        return fishing

    def _compositions(self) -> None:
        t, count = self.tokens, len(self.data.compositions)
        t.options(count, "the composition likelihood", [2])
        t.options(count, "tail compression")
        t.numbers(count, "the threshold of tail compression")
        numbers = t.integers(count, "a composition's aggregate", 1, count)
        if set(numbers) != set(range(1, len(set(numbers)) + 1)):
            t.fail("the aggregates should be numbered 1, 2, 3 and so on")
        self.catch_like = [kind == 1 for kind in t.options(count, "catch-like or survey-like", (1, 2))]
        multipliers = [t.positive("a composition's lambda") for _ in range(count)]
        emphases = t.numbers(count, "a composition's emphasis", 0)
        self.scaled_by_index = t.integers(
            count, "the index whose q scales a composition", 0, len(self.data.index_types)
        )
        self.aggregates = []
        for number in sorted(set(numbers)):
            series = [i for i, own in enumerate(numbers) if own == number]
            self.aggregates.append(Aggregate(series, multipliers[series[-1]], emphases[series[-1]]))
            self.aggregates[-1].size = self._row("a sample size multiplier")

    def take_values(self, t: Tokens) -> None:
        """Start from the values of a .par or .pin file, which lists every parameter, fixed ones too."""

        def with_blocks(curves: list[list[Row]]) -> list[Row]:
            return [row for rows in curves for row in [*rows, *(b for row in rows for _, b in row.blocks)]]

        unused = [Row(0, 0, 0, -1, 0)]
        sections = [
            ("theta", self.theta + self.initial, False),
            ("G_pars_est", with_blocks(self.growth + self.molting), False),
            ("M_pars_est", with_blocks([[mortality.base] for mortality in self.mortality]), False),
            (
                "S_pars_est",
                with_blocks([curve.rows for curves in self.selectivity + self.retention for curve in curves]),
                True,
            ),
            ("log_fbar", [fishing.mean for fishing in self.fishing], False),
            ("log_fdev", [row for fishing in self.fishing for row in fishing.deviations or unused], False),
            ("log_foff", [fishing.female for fishing in self.fishing], False),
            ("log_fdov", [row for fishing in self.fishing for row in fishing.female_deviations or unused], False),
            ("rec_dev_est", self.recruit_deviations, False),
            ("logit_rec_prop_est", self.sex_ratios, False),
            ("log_vn", [aggregate.size for aggregate in self.aggregates], True),
            ("survey_q", self.catchability, False),
            ("log_add_cv", self.extra_cv, True),
            ("par_devs", unused, False),
        ]
        for name, rows, logged in sections:
            for row in rows:
                value = t.number(f"a value of {name}", high=700 if logged else math.inf)
                row.start = math.exp(value) if logged else value
        t.end(None)
