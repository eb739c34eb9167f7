"""The GMACS starter file (gmacs.dat) and projection file (.prj), and the set of files that they tie together."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from crabstock.toolkit.errors import Problem

from ..inputs import depend_on, matching
from .control_file import ControlFile
from .data_file import DataFile, read_data_file
from .tokens import Tokens

Windows = dict[str, tuple[int, int]]


class ProjectionFile:
    """Options that bear only on projections are kept in `unsupported`, to be refused when projecting."""

    def __init__(self, t: Tokens, data: DataFile) -> None:
        self.tokens, self.data = t, data
        self.unsupported: list[Problem] = []
        t.integer("the MSY switch", 0, 1)  # it acts only with a stock-recruit curve, which is refused below
        self.directed = [not fixed for fixed in t.options(data.n_fleets, "the fixed-fleet flag", (0, 1))]
        self.directed_line = t.line
        self.years = self._windows(late_start=True)
        self.spr_target, self.tier = (
            t.number("the target share of unfished MMB", 0.01, 0.99),
            t.option("the tier", (3, 4)),
        )
        self.alpha, self.beta = t.number("alpha", 0, 0.99), t.number("beta", 0, 1)
        self.gamma, self.abc_share = t.positive("gamma"), t.number("the ABC's share of the OFL", 0.01, 1)
        t.integer("the yield curve switch", 0, 1)  # every fit has a yield curve
        self.last_year = t.integer("the last year of the projection", 0, 2400)
        self._later("a projection at multiples of the mean F", t.integer("the projection type", 1, 2) == 2)
        self.levels = t.numbers(t.integer("the number of F levels", 0, 1000), "an F level", 0)
        self.bycatch = bool(t.integer("the bycatch switch", 0, 1))
        self.replicates = t.integer("the replicates for each draw", 0)
        self.given_bmsy = t.number("the BMSY to print")
        self.projection_years = self._windows(late_start=False)
        self.recruitment = t.integer("the recruitment option", 1, 4)
        self._later("recruitment from GMACS's stock-recruit curves", self.recruitment in (2, 3))
        t.integer("the recruitment lag")
        self.draw_years = (t.integer("the first year to draw from"), t.integer("the last year to draw from"))
        self.constant_recruits = t.number("the constant recruitment", 0)
        t.numbers(3, "the SD, autocorrelation or first error of recruitment")
        self.capped = bool(t.integer("the control rule switch", 0, 1))
        self._later("GMACS's State harvest rule", bool(t.integer("the State rule switch", 0, 1)))
        t.numbers(t.integer("the number of State rule parameters", 0, 1000), "a State rule parameter")
        t.integer("the largest number of draws")
        t.integer("the diagnostics switch")
        t.end()

    def _later(self, option: str, chosen: bool) -> None:
        if chosen:
            self.unsupported.append(
                Problem(f"{option} is not implemented in crabstock", self.tokens.file, self.tokens.line)
            )

    def _year(self, what: str, default: int, *, checked: bool) -> int:
        year = self.tokens.integer(what) or default
        if year not in self.data.years:
            cause = f"{what} should be within {self.data.first_year}-{self.data.last_year}, not {year}"
            self.tokens.fail(cause) if checked else self.unsupported.append(
                Problem(cause, self.tokens.file, self.tokens.line)
            )
        return year

    def _windows(self, *, late_start: bool) -> Windows:
        windows, data = {}, self.data
        for number, name in enumerate(
            ["recruitment", "sex_ratio", "bycatch", "natural_mortality", "timing", "growth", "selectivity"]
        ):
            default = data.last_year if name == "growth" or (late_start and number > 2) else data.first_year
            first = self._year(f"the first year for {name}", default, checked=late_start)
            last = (
                first
                if name == "growth"
                else self._year(f"the last year for {name}", data.last_year, checked=late_start)
            )
            if first > last and late_start:
                self.tokens.fail(f"the years for {name} run backwards")
            windows[name] = (first, last)
        return windows


@dataclass
class GmacsRun:
    stock: str
    data: DataFile
    control: ControlFile
    projection: ProjectionFile
    last_phase: int
    advice: bool
    notes: list[str] = field(default_factory=list)


def read_run(starter: Path, values: Path | None = None) -> GmacsRun:
    """Read a starter file and those that it names. `values` is a .par file to start from."""
    t = Tokens(starter)
    paths = []
    for what in ("data", "control", "projection"):
        paths.append(starter.parent / t.word(f"the name of the {what} file").replace("\\", "/"))
        depend_on(paths[-1])
        if paths[-1] not in matching(paths[-1]):
            t.fail(
                f"the {what} file {paths[-1].name} is not beside this file; "
                "is this a GMACS starter file, or a model file without .toml?"
            )
    t.word("the weight unit"), t.word("the number unit")  # labels only, and often wrong
    stock = t.word("the stock's name").replace("_", " ")
    t.option("jitter (use `crabstock jitter`): the jitter switch")
    t.number("the jitter SD")
    t.integers(5, "a switch for standard errors (this starter file may be of another GMACS version)", 0, 1)
    t.option("a retrospective run (use `crabstock retro`): years to peel")
    last_phase = t.integer("the last phase", 1)
    t.option("the limit on function calls", [-1])
    advice, pinned = (bool(t.integer(f"the switch for {what}", 0, 1)) for what in ("reference points", "gmacs.pin"))
    t.integer("the verbosity")
    t.end()
    data = read_data_file(Tokens(paths[0]))
    run = GmacsRun(
        stock, data, ControlFile(Tokens(paths[1]), data), ProjectionFile(Tokens(paths[2]), data), last_phase, advice
    )
    if values is None and pinned:
        values = starter.with_name("gmacs.pin")
        depend_on(values)
        if not matching(values):
            values = None
            run.notes.append(
                f"{starter.name} asks for gmacs.pin, which is absent; the control file's starting values are used"
            )
    if values:
        run.control.take_values(Tokens(values))
    return run
