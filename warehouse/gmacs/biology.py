"""From GMACS to our settings: the year's events, weight, mortality, growth, recruitment and first-year numbers."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from crabstock.toolkit.units import UNITS, factor

from .control_file import Row
from .draft import MATURITIES, SEXES, SHELLS, Draft


def group_names(draft: Draft, *, shells: bool = False) -> list[list[str]]:
    """Each group's labels, in GMACS's order, leaving out what the model does not divide by."""
    data = draft.run.data
    axes = [(SEXES, data.sexes), (MATURITIES, data.maturities), (SHELLS, data.shells if shells else 1)]
    return [list(labels) for labels in product(*(labels for labels, count in axes if count == 2))]


def add_events(draft: Draft) -> None:
    data, events = draft.run.data, [{"do": "survey"}]
    for season in range(1, data.seasons + 1):
        shares = [row[season - 1] for row in data.durations]
        duration: Any = shares[0]
        if len(set(shares)) > 1:  # the year of the last survey has no row of its own
            rows = ({"year": year, "value": share} for year, share in enumerate([*shares, shares[-1]], data.first_year))
            duration = draft.table(f"duration_{season}", rows)
        fleets = [draft.fleet(k) for k in range(1, data.n_fleets + 1) if data.season_of(k) == season]
        kind: dict[str, Any] = {"do": "fishing", "fleets": fleets} if fleets else {"do": "natural_mortality"}
        events += [{"do": "mating"}] * (season == data.mating_season)
        events.append(kind | {"name": f"season{season}", "duration": duration})
        events += [{"do": "growth"}] * (season == data.growth_season) + [{"do": "recruitment"}] * (
            season == data.recruit_season
        )
    draft.settings["events"] = events


def add_biology(draft: Draft, numbers: str, biomass: str) -> None:
    data, control = draft.run.data, draft.run.control
    # GMACS's weights are biomass units for each number unit. Ours are for one crab.
    tonnes = factor(biomass, "t") / factor(numbers, "crab")
    unit = next((name for name, size in UNITS["biomass"].items() if np.isclose(size, tonnes, rtol=1e-12, atol=0)), None)
    scale = 1 if unit else tonnes
    weights: list[Any] = []
    for labels, rows in zip(group_names(draft), control.weights, strict=True):
        if control.weight_layout == 3:
            cells = (
                {"year": y, "class": c, "value": w * scale}
                for y, row in enumerate(rows, data.first_year)
                for c, w in enumerate(row, 1)
            )
            weights.append(draft.table("_".join(["weights", *labels]), cells))
        else:
            weights.append(
                f"{rows[0][0] * scale!r} * size^{rows[0][1]!r}"
                if control.weight_layout == 1
                else [w * scale for w in rows[0]]
            )
    draft.settings["units"] = {"weight": unit or "t", "numbers": numbers, "biomass": biomass}
    draft.settings["biology"] = {
        "natural_mortality": _mortality(draft),
        "weight": draft.by_group(weights),
        "legal": draft.by_sex(control.legal),
    }
    if data.maturities == 1:
        draft.add("biology", "mature", draft.by_sex(control.mature))


def first_mortality(draft: Draft) -> str:
    return "_".join(["m", *group_names(draft)[0]])


def _mortality(draft: Draft) -> Any:
    bases: list[str] = []
    yearly: list[str] = []
    for labels, mortality in zip(group_names(draft), draft.run.control.mortality, strict=True):
        name = base = "_".join(["m", *labels])
        if mortality.relative:
            draft.add(
                "define",
                name,
                f"{bases[mortality.relative - 1]} * exp({draft.parameter(f'{name}_log_ratio', mortality.base)})",
            )
        else:
            draft.parameter(name, mortality.base)
        periods = {"default": base}
        for block, row in mortality.base.blocks:
            own = draft.parameter(f"{name}_{block[0]}", row)
            periods[draft.years(block)] = f"{base} * exp({own})" if mortality.multiplies else own
        if other := mortality.mirror_time:
            name = draft.add("define", f"{name}_by_year", f"{yearly[other - 1]} * {base} / {bases[other - 1]}")
        elif len(periods) > 1:
            name = draft.add("define", f"{name}_by_year", periods)
        bases.append(base)
        yearly.append(name)
    return draft.by_group(yearly)


def add_growth(draft: Draft) -> None:
    data, control = draft.run.data, draft.run.control
    growth: dict[str, Any] = {"method": {1: "matrix", 3: "gamma_increment", 4: "gamma_size"}[control.matrix_type]}
    if control.matrix_type == 1:  # the file holds the transpose, and only the classes of each sex
        full = [np.eye(data.classes) for _ in control.matrices]
        for matrix, given in zip(full, control.matrices, strict=True):
            matrix[: len(given), : len(given)] = np.transpose(given)
        growth |= {"matrix": draft.by_sex([matrix.tolist() for matrix in full]), "rows_sum_to_one": False}
    else:
        increments, scales = [], []
        for sex, linear, (*rows, scale) in zip(SEXES, control.linear_increment, control.growth, strict=False):
            if linear:
                alpha, beta = (
                    draft.in_blocks(f"growth_{name}_{sex}", row)[0]
                    for name, row in zip(("alpha", "beta"), rows, strict=True)
                )
            increments.append(
                f"{alpha} - {beta} * size" if linear else draft.in_blocks(f"increment_{sex}", rows, by="size")[0]
            )
            scales.append(draft.in_blocks(f"growth_scale_{sex}", scale)[0])
        growth |= {"increment": draft.by_sex(increments), "scale": draft.by_sex(scales)}
        growth["last_class"] = dict(zip(SEXES, data.last_class, strict=False))
    molting: list[Any] = []
    for sex, rows in zip(SEXES, control.molting, strict=False):
        mu, cv = (
            (draft.in_blocks(f"molt_{name}_{sex}", row)[0] for name, row in zip(("l50", "cv"), rows, strict=True))
            if rows
            else ("", "")
        )
        molting.append(f"logistic({mu}, -{mu} * {cv})" if rows else 1)
    growth["molt_probability"] = draft.by_sex(molting)
    if control.maturation:
        growth["maturation"] = draft.table("maturation_by_year", _maturation(draft))
    draft.settings["growth"] = growth
    if data.increments:
        rows_ = (row | {"sex": SEXES[row["sex"] - 1]} for row in data.increments)
        note = f"the {len(data.increments)} molt increments count for nothing, as in GMACS 2.20.20"
        if control.matrix_type != 1:
            draft.add("increments", "molts", {"emphasis": 0, "data": draft.file("increments", rows_)})
            note += "; increments.molts.emphasis = 1 would fit them"
        draft.run.notes.append(note)


def _maturation(draft: Draft) -> Any:
    data = draft.run.data
    for sex, periods in zip(SEXES, draft.run.control.maturation, strict=False):
        for year in range(data.first_year, data.last_year + 2):
            values = next((row for block, row in periods if block and block[0] <= year <= block[1]), periods[0][1])
            padded = values + values[-1:] * (data.classes - len(values))
            yield from ({"year": year, "sex": sex, "class": c, "value": value} for c, value in enumerate(padded, 1))


def add_recruitment(draft: Draft) -> None:
    data, control = draft.run.data, draft.run.control
    log_r0, _, log_rbar, mean, scale, *offsets, log_sigma, steepness, rho = control.theta
    for row in (log_r0, steepness, *control.theta[1:2] * (control.initial_option == 2)):
        if draft.estimated(row):
            control.tokens.refuse("estimating a parameter that has no effect on this model", row.line)
    for name, row in {
        "log_rbar": log_rbar,
        "recruit_mean": mean,
        "recruit_scale": scale,
        "log_sigma_r": log_sigma,
        "rec_rho": rho,
    }.items():
        draft.parameter(name, row)
    years = draft.years((data.first_year, data.last_year))
    draft.parameter("rec_dev", control.recruit_deviations, years=years)
    sizes, numbers = (
        [f"gamma_sizes(recruit_mean, recruit_scale, {control.recruit_classes[0]})"],
        ["exp(log_rbar + rec_dev)"],
    )
    if data.sexes == 2:
        shifts = [
            f"recruit_{n} * exp({draft.parameter(f'recruit_{n}_female', row)})"
            for n, row in zip(("mean", "scale"), offsets, strict=True)
        ]
        sizes.append(f"gamma_sizes({shifts[0]}, {shifts[1]}, {control.recruit_classes[1]})")
        draft.parameter("logit_male_share", control.sex_ratios, years=years, sum_to_zero=True)
        numbers = [f"2 * inv_logit({sign}logit_male_share) * {numbers[0]}" for sign in ("", "-")]
    draft.settings["recruitment"] = {"numbers": draft.by_sex(numbers), "sizes": draft.by_sex(sizes)}
    # GMACS evaluates its bias ramp only in the first two years, and keeps the second value ever after.
    first, later = (_ramp(year, control.ramp) for year in (data.first_year, data.first_year + 1))
    draft.add("define", "bias_ramp", {str(data.first_year): first, "default": later})
    residual = "rec_dev - rec_rho * fill(lag(rec_dev), 0) + 0.5 * exp(2 * log_sigma_r) * bias_ramp"
    draft.add("penalties", "recruitment_deviations", {"residual": residual, "sd": "exp(log_sigma_r)"})
    if draft.estimated(control.sex_ratios[0]):
        draft.add("penalties", "recruit_sex_ratio", {"residual": "logit_male_share", "sd": 2})
    draft.penalty(6, "recruitment_steps", "diff(rec_dev)")
    if data.sexes == 2:
        draft.penalty(7, "sex_ratio", "log(sum(of_female(recruitment)) / sum(of_male(recruitment)))", squares=True)


def _ramp(year: int, ramp: list[float]) -> float:
    if year <= ramp[0] or year >= max(ramp[3], ramp[2] + 1e-9):
        return 0
    return (
        (year - ramp[0]) / (ramp[1] - ramp[0])
        if year < ramp[1]
        else 1
        if year <= ramp[2]
        else (ramp[3] - year) / (ramp[3] - ramp[2])
    )


def add_initial(draft: Draft) -> None:
    data, control = draft.run.data, draft.run.control
    rows, names, relative = list(control.initial), [], control.initial_option == 3
    if relative:
        rows.insert(control.reference_cell - 1, Row(0, -1, 1, -1, 0))
    for number, labels in enumerate(group_names(draft, shells=True)):
        own = rows[number * data.classes : (number + 1) * data.classes]
        if beyond := [
            row for row in own[data.last_class["female" in labels] :] if draft.estimated(row) or row.start > -15
        ]:
            control.tokens.refuse("first-year crab above their sex's last size class", beyond[0].line)
        names.append(draft.parameter("_".join(["log_n0", *labels]), own, by="size"))
        draft.penalty(10, "_".join(["first_year_steps", *labels]), f"size_diff({names[-1]})")
        if relative and any(map(draft.estimated, own)):
            free = [int(draft.estimated(row)) for row in own]
            draft.add(
                "penalties",
                "_".join(["initial_size_structure", *labels]),
                {"residual": f"{names[-1]} * {free}", "likelihood": "squares"},
            )
    numbers = draft.by_group([f"exp({name})" for name in names], shells=True)
    if relative:
        draft.add("define", "initial_shape", numbers)
        numbers = f"exp({draft.parameter('log_total_n0', control.theta[1])}) * initial_shape / total(initial_shape)"
    draft.settings["initial"] = {"numbers": numbers}
