"""From GMACS to our settings: selectivity, fleets, and the catches, indices and compositions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from crabstock.toolkit.settings import spell_years

from .control_file import Aggregate, Curve
from .data_file import Row
from .draft import MATURITIES, SEXES, SHELLS, Draft

_PARTS = ("total", "retained", "discarded")


def add_curves(draft: Draft) -> None:
    """Define `<fleet>_selectivity` and `<fleet>_retention` for every fleet, surveys too."""
    control = draft.run.control
    for k in range(1, draft.run.data.n_fleets + 1):
        for what, by_sex in (("selectivity", control.selectivity), ("retention", control.retention)):
            name = f"{draft.fleet(k)}_{what}"
            values: list[Any] = []
            for sex, curves in zip(SEXES, by_sex, strict=False):
                curve = curves[k - 1]
                copies = not curve.own and curve.kind not in (5, 6)
                values.append(values[0] if copies else _curve(draft, f"{name}_{sex}", curve))
            if what == "selectivity" and (outer := control.inside[k - 1]):
                values = [f"({value}) * {draft.fleet(outer)}_selectivity" for value in values]
            draft.add("define", name, draft.by_sex(values))


def _curve(draft: Draft, name: str, curve: Curve) -> Any:
    formula: Any
    if curve.kind in (5, 6):
        return (1 if curve.scale_by else 1 - 1e-8) if curve.kind == 5 else int(bool(curve.scale_by))
    if curve.kind < 0:
        formula = f"{draft.fleet(-curve.kind)}_selectivity"
    elif curve.kind == 0:
        formula, periods = draft.in_blocks(name, curve.rows, by="size", log=True)
        if not periods and draft.run.control.penalties[9]:
            draft.run.control.tokens.refuse("smoothing a selectivity whose classes have different blocks", curve.line)
        for period in periods if "_selectivity_" in name else []:
            draft.penalty(9, f"smooth_{period}", f"size_diff(log({period}))")
    else:
        function, second = ("logistic", "width") if curve.kind == 2 else ("logistic95", "l95")
        first, other = (
            draft.in_blocks(f"{name}_{n}", row, log=True)[0] for n, row in zip(("l50", second), curve.rows, strict=True)
        )
        formula = f"{function}({first}, {other})"
    if curve.scale_by == draft.run.data.classes:
        return f"scaled({formula})"
    return f"{formula} / in_class({formula}, {curve.scale_by})" if curve.scale_by else formula


def add_fleets(draft: Draft) -> None:
    data, control = draft.run.data, draft.run.control
    for k, fishing in enumerate(control.fishing, 1):
        name = draft.fleet(k)
        if not (years := data.fished(k)):
            continue
        draft.parameter(f"log_fbar_{name}", fishing.mean)
        deviations = [draft.parameter(f"log_fdev_{name}", fishing.deviations, years=spell_years(years))]
        f = [f"exp(log_fbar_{name} + log_fdev_{name})"]
        if data.sexes == 2:
            offset = draft.parameter(f"log_foff_{name}", fishing.female)
            if own := data.fished(k, sex=2):
                deviations.append(
                    draft.parameter(f"log_fdov_{name}", fishing.female_deviations, years=spell_years(own))
                )
                offset += f" + fill(log_fdov_{name}, 0)"
            f.append(f"{f[0]} * exp({offset})")
        keeps = [f"{name}_retention" if curves[k - 1].keeps else 0 for curves in control.retention]
        fleet = {"selectivity": f"{name}_selectivity", "retention": draft.by_sex(keeps), "f": draft.by_sex(f)}
        draft.add(
            "fleets",
            name,
            fleet | {"handling_mortality": _handling(draft, k), "directed": draft.run.projection.directed[k - 1]},
        )
        for kind, deviation in enumerate(deviations):
            draft.penalty(1, f"mean_{deviation}", f"mean({deviation})", squares=True, weight=fishing.weights[kind])
            draft.penalty(11 + kind, f"size_of_{deviation}", deviation, squares=True, weight=fishing.weights[2 + kind])
        for sex, target in zip(SEXES[: data.sexes], fishing.targets, strict=False):
            residual = f"log(mean(of_{sex}({name}.f), {data.first_year}, {data.last_year}) / {target!r})"
            draft.penalty(2, f"mean_f_{name}_{sex}", residual, sd=fishing.target_sd)


def _handling(draft: Draft, fleet: int) -> dict[str, float]:
    """By year, and 0 in years with no catch row, which lowers the means behind GMACS's reference points."""
    rates: dict[int, float] = {}
    for row in draft.run.data.rows_of(fleet):
        if rates.setdefault(row["year"], row["handling"]) != row["handling"]:
            draft.run.data.tokens.fail("this fleet has another handling mortality in the same year", row["line"])
    return {spell_years(y for y in rates if rates[y] == rate): rate for rate in sorted(set(rates.values()))} | {
        "default": 0
    }


def _alike(draft: Draft, rows: Sequence[Row], *keys: str) -> Iterator[tuple[str, list[Row]]]:
    """A GMACS series, split where its rows differ in more than year and value; with a suffix for each part."""
    parts: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        part = parts.setdefault(tuple(row[key] for key in keys), [])
        if any(other["year"] == row["year"] for other in part):
            draft.run.data.tokens.refuse("a second row for the same year in one series", row["line"])
        part.append(row)
    by_sex = len({part[0]["sex"] for part in parts.values()} - {0}) == len(parts)
    for number, part in enumerate(parts.values(), 1):
        yield "" if len(parts) == 1 else f"_{SEXES[part[0]['sex'] - 1]}" if by_sex else f"_{number}", part


def _group(draft: Draft, row: Row) -> dict[str, str]:
    """The sex, maturity and shell that a row names."""
    data = draft.run.data
    if (row.get("maturity") == 2 or (row.get("maturity") and "shell" in row)) and data.maturities == 1:
        data.tokens.refuse("this maturity code in a model with one maturity state", row["line"])
    if row.get("shell") == 2 and data.shells == 1:
        data.tokens.fail("the model has no old-shell state", row["line"])
    labels = {"sex": SEXES, "maturity": MATURITIES, "shell": SHELLS if data.shells == 2 else None}
    return {key: names[row[key] - 1] for key, names in labels.items() if names and row.get(key)}


def _selected(fleet: str, kind: int, tiny: str = "") -> str:
    return f"{fleet}_selectivity" + ("", f" * {fleet}_retention", f" * (1 - {fleet}_retention{tiny})")[kind]


def add_catches(draft: Draft) -> None:
    data, control, units = draft.run.data, draft.run.control, draft.settings["units"]
    for number, (series, emphasis) in enumerate(zip(data.catches, control.catch_emphasis, strict=True), 1):
        for suffix, rows in _alike(draft, series, "fleet", "sex", "type", "units"):
            first, fleet = rows[0], draft.fleet(rows[0]["fleet"])
            name = f"{number}_{fleet}_{_PARTS[first['type']]}{suffix}"
            entry: dict[str, Any] = {
                "fleet": fleet,
                "part": _PARTS[first["type"]],
                **_group(draft, first),
                "emphasis": emphasis,
            }
            entry["unit"] = units["biomass" if first["units"] == 1 else "numbers"]
            curves = [by_fleet[first["fleet"] - 1] for by_fleet in control.retention]
            if first["type"] and any(not curve.keeps and curve.kind != 6 for curve in curves):
                entry["selectivity"] = _selected(
                    fleet, first["type"]
                )  # GMACS predicts catches without the retention flag
            if unobserved := [row for row in rows if not row["value"]]:
                if (suffix or (not first["sex"] and data.sexes == 2)) and any(row["effort"] for row in unobserved):
                    data.tokens.refuse(
                        "effort in place of catch in a series of mixed rows or both sexes", unobserved[0]["line"]
                    )
                entry["effort"] = draft.table(
                    f"effort_{number}{suffix}", ({"year": r["year"], "value": r["effort"]} for r in rows)
                )
            values = ({"year": r["year"], "value": r["value"] * r["multiplier"], "cv": r["cv"]} for r in rows)
            draft.add("catches", name, entry | {"data": draft.file(f"catch_{name}", values)})


def add_indices(draft: Draft) -> None:
    data, control, units = draft.run.data, draft.run.control, draft.settings["units"]
    for number, (kind, (weight, emphasis)) in enumerate(zip(data.index_types, control.index_weights, strict=True), 1):
        q = control.catchability[number - 1]
        shared = {
            "catchability": draft.parameter(f"q_{number}", q, log=q.lower >= 0 and q.start > 0),
            "extra_cv": draft.parameter(f"extra_cv_{number}", control.extra_cv[number - 1], log=True),
            "emphasis": emphasis,
            "constant": -0.5 * math.log(2 * math.pi),  # GMACS leaves 2 pi out of this likelihood
        } | ({"log_sd": f"sqrt(log(1 + cv^2) / {weight!r})"} if weight != 1 else {})
        series = [row for row in data.indices if row["index"] == number]
        for suffix, rows in _alike(draft, series, "season", "fleet", "sex", "maturity", "units", "timing"):
            first, fleet = rows[0], draft.fleet(rows[0]["fleet"])
            name, at = f"{number}_{fleet}{suffix}", f"season{first['season']}"
            selectivity = _selected(fleet, kind - 1) + (
                f" * exp(-{first['timing']!r} * {at}.z)" if first["timing"] else ""
            )
            entry = {
                "at": at,
                "selectivity": selectivity,
                **_group(draft, first),
                "unit": units["biomass" if first["units"] == 1 else "numbers"],
            }
            values = ({key: row[key] for key in ("year", "value", "cv")} for row in rows)
            draft.add("indices", name, entry | shared | {"data": draft.file(f"index_{name}", values)})


def add_compositions(draft: Draft) -> None:
    for number, aggregate in enumerate(draft.run.control.aggregates, 1):
        parts = [draft.run.data.compositions[series] for series in aggregate.series]
        groups = [_group(draft, rows[0]) for rows in parts]
        _check_joinable(draft, parts, groups)
        name = f"{number}_{draft.fleet(parts[0][0]['fleet'])}"
        multiplier = draft.parameter(f"sample_multiplier_{number}", aggregate.size, log=True)
        divided = [key for key in groups[0] if len({group[key] for group in groups}) > 1]
        selectivity = [_sampled(draft, aggregate, series) for series in aggregate.series]
        entry = {
            "at": f"season{parts[0][0]['season']}",
            "selectivity": selectivity[0] if len(set(selectivity)) == 1 else _nested(groups, selectivity, divided),
            **{key: label for key, label in groups[0].items() if key not in divided},
            "likelihood": "robust",
            "offset": 1e-8,
            "emphasis": aggregate.emphasis,
            "sample_multiplier": f"{aggregate.multiplier!r} * {multiplier}",
        }
        draft.add(
            "compositions", name, entry | {"data": draft.file(f"composition_{name}", _joined(parts, groups, divided))}
        )


def _check_joinable(draft: Draft, parts: list[list[Row]], groups: list[dict[str, str]]) -> None:
    t = draft.run.data.tokens
    for number, (rows, group) in enumerate(zip(parts, groups, strict=True)):
        if len(pieces := list(_alike(draft, rows, "season", "fleet", "sex", "type", "shell", "maturity"))) > 1:
            t.refuse(
                "a composition series whose rows differ in season, fleet, sex, type, shell or maturity",
                pieces[1][1][0]["line"],
            )
        if [row["year"] for row in rows] != [row["year"] for row in parts[0]]:
            t.fail("compositions that are joined need the same years in the same order", rows[0]["line"])
        if rows[0]["season"] != parts[0][0]["season"] or group.keys() != groups[0].keys() or group in groups[:number]:
            t.refuse(
                "joining compositions that are not different sexes, maturities or shells in one season", rows[0]["line"]
            )


def _sampled(draft: Draft, aggregate: Aggregate, series: int) -> str:
    control, row = draft.run.control, draft.run.data.compositions[series][0]
    formula = _selected(draft.fleet(row["fleet"]), row["type"], " + 1e-8")
    if control.catch_like[series]:  # GMACS takes the mature crab's Z for all, and leaves out F
        z = f"season{row['season']}.z"
        formula += f" * share_removed({f'of_mature({z})' if draft.run.data.maturities == 2 else z})"
    index = control.scaled_by_index[series]
    return formula + (f" * q_{index}" if index and len(aggregate.series) > 1 else "")


def _nested(groups: list[dict[str, str]], values: list[str], keys: list[str]) -> Any:
    table: dict[str, Any] = {"default": 0}
    for group, value in zip(groups, values, strict=True):
        level = table
        for key in keys[:-1]:
            level = level.setdefault(group[key], {"default": 0})
        level[group[keys[-1]]] = value
    return table


def _joined(parts: list[list[Row]], groups: list[dict[str, str]], divided: list[str]) -> Iterator[dict[str, Any]]:
    """Each part's row as written, times its own sample size: their sums set the split between the parts."""
    for rows in zip(*parts, strict=True):
        size, total = (
            sum(row["sample_size"] for row in rows),
            sum(row["sample_size"] * sum(row["values"]) for row in rows),
        )
        for row, group in zip(rows, groups, strict=True):
            for number, value in enumerate(row["values"], 1):
                keys = {"year": row["year"], **{key: group[key] for key in divided}, "class": number}
                yield keys | {"proportion": value * row["sample_size"] / total, "sample_size": size}
