"""[guards]: changes that a person should see before a rebuild is put in service."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl
from pydantic import NonNegativeFloat, NonNegativeInt

from crabstock.toolkit.settings import Settings, spell_years

_BEFORE, _AFTER = (pl.col(side).cast(pl.Float64, strict=False) for side in ("before", "after"))


class Guards(Settings):
    max_index_change: NonNegativeFloat | None = None
    max_catch_change: NonNegativeFloat | None = None
    max_ofl_change: NonNegativeFloat | None = None
    max_lost_tows: NonNegativeInt | None = None
    max_new_rejected_rows: NonNegativeInt | None = None

    @property
    def any(self) -> bool:
        return any(limit is not None for _, limit in self)


def tripped(guards: Guards, differences: pl.DataFrame) -> Iterator[str]:
    """Each guard that the differences from the snapshot in service break, in words."""
    # A new year is no change to the past. A past value that vanishes, or leaves zero, is an infinite one.
    size = pl.when(_BEFORE.is_not_null()).then(pl.col("change").abs().fill_null(float("inf")))
    item = pl.col("item")
    # CPUE indices are scaled to a mean of 1, so a new year rescales all the others together.
    common = (pl.col("change") + 1).median().over("name", "item")
    reshaped = pl.when(
        pl.col("section") == "cpue", pl.col("change").count().over("name", "item") > 2, _BEFORE.is_not_null()
    )
    index_size = reshaped.then(((pl.col("change") + 1) / common - 1).abs().fill_null(float("inf"))).otherwise(size)
    tests = {
        "max_index_change": ("index", ~item.str.contains("(cv|se_log)$"), index_size, "{:.2%}"),
        "max_catch_change": ("catch", pl.lit(True), size, "{:.2%}"),
        "max_ofl_change": ("advice", item == "ofl_t", size, "{:.2%}"),
        "max_lost_tows": ("tows", pl.lit(True), _BEFORE - _AFTER.fill_null(0), "{:.0f}"),
        "max_new_rejected_rows": ("rows", item == "rejected rows", _AFTER - _BEFORE.fill_null(0), "{:.0f}"),
    }
    for guard, (area, which, measure, unit) in tests.items():
        if (limit := getattr(guards, guard)) is not None:
            broken = (
                differences.filter(pl.col("area") == area, which)
                .with_columns(size=measure)
                .filter(pl.col("size") > limit)
            )
            for (section, name), own in broken.group_by("section", "name", maintain_order=True):
                worst, years = max(own["size"]), spell_years(own["year"].drop_nulls())
                what = "a value vanished or left zero" if worst == float("inf") else f"by up to {unit.format(worst)}"
                yield f"{guard} = {limit:g}: {section}.{name} changed{f' in {years}' if years else ''}, {what}"
