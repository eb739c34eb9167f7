"""Fit the delta model to each category of a survey, and set out the results as tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import polars as pl
from scipy.linalg import LinAlgError

from ..errors import InputError
from ..survey import Biology, Category, Design, SurveyIndex, area_swept
from ..survey.design import check_tows
from . import tables
from .covariates import Covariates, covariates
from .families import Family
from .fitting import PartFit, fit_part
from .grid import Grid, index_strata, prediction_grid, spread_knots
from .laplace import Part
from .positions import plane_for
from .prediction import Estimates, Surface, estimate_year
from .samples import DENSITIES, samples, strata_of
from .settings import SpatialModel
from .solver import Array
from .validation import left_out, neighbours_agree

_FEWEST_SPARE_TOWS = 10  # with crab, beyond one for each year effect and covariate
_SIMPLER = "Try fewer covariates, no anisotropy, an independent yearly field or none, or the design-based index."


@dataclass(frozen=True)
class SpatialIndex:
    """Tables with a `category` column, as docs/schema.md describes them. A fit that failed has null estimates."""

    stock: pl.DataFrame
    strata: pl.DataFrame
    density: pl.DataFrame
    distribution: pl.DataFrame
    residuals: pl.DataFrame
    parameters: pl.DataFrame
    fits: pl.DataFrame
    design_based: SurveyIndex
    notes: list[str]

    @property
    def converged(self) -> bool:
        return bool(self.fits["converged"].all())


def spatial_index(
    tows: pl.DataFrame,
    specimens: pl.DataFrame | None = None,
    *,
    model: SpatialModel | None = None,
    category: Category | Mapping[str, Category] | None = None,
    design: Design | None = None,
    biology: Biology | None = None,
    strata: pl.DataFrame | None = None,
    polygons: Any = None,
    progress: Callable[[str], None] = lambda _: None,
) -> SpatialIndex:
    """Estimate abundance and biomass by year with a spatio-temporal model.

    The arguments are those of `area_swept`, and the tows also need latitude and longitude. `polygons` is a GeoSeries
    of the strata's outlines, indexed by their names; without it the grid is built around the stations.
    """
    model, design = model or SpatialModel(), design or Design()
    if design.expand_by == "occupied_station":
        raise InputError("a spatial index needs the empty stations too, which expand_by = 'occupied_station' drops")
    based = area_swept(tows, specimens, category=category, design=design, biology=biology, strata=strata)
    checked, names = check_tows(tows, design), based.stock["category"].unique(maintain_order=True).to_list()
    results, notes = [], [note for note in based.notes if not any(text in note for text in tables.DESIGN_ONLY)]
    for name in names:
        own = replace(based, **{key: getattr(based, key).filter(category=name) for key in ("tows", "strata", "stock")})
        found, said = _one_category(own, checked, polygons, model, design, progress)
        results.append({key: table.select(pl.lit(name).alias("category"), pl.all()) for key, table in found.items()})
        notes += [f"{name}: {note}" if len(names) > 1 else note for note in said]
    keys = [field.name for field in fields(SpatialIndex) if field.name in results[0]]
    joined = {key: pl.concat([own[key] for own in results], how="diagonal_relaxed") for key in keys}
    return SpatialIndex(**joined, design_based=based, notes=notes)


def _one_category(
    based: SurveyIndex, tows: pl.DataFrame, polygons: Any, model: SpatialModel, design: Design, progress: Any
) -> tuple[dict[str, pl.DataFrame], list[str]]:
    used, notes = samples(based, tows)
    plane = plane_for(used, model.crs)
    used = used.with_columns(pl.DataFrame(plane.km(used), ["x_km", "y_km"], orient="row"))
    strata = index_strata(strata_of(based), model.area_year)
    shapes = None if polygons is None else plane.shapes(polygons[polygons.index.isin(strata["stratum"].to_list())])
    grid = prediction_grid(used, strata, model.cells, shapes)
    # Knots much closer than the stations would add nothing but time.
    count = model.knots or int(np.clip(2 * np.median(based.stock["n_stations"].to_numpy()), 50, 250))
    knots, spacing_km = spread_knots(grid.km, count)
    known = covariates(used, grid.km, model.covariates)
    parts = dict(_parts(used, known, knots, model))
    fits, failures = _fit(parts, model, spacing_km, progress)
    notes += known.notes + [f"{tables.stem(name)}: {note}" for name, fit in fits.items() for note in fit.notes]
    verdict = f"Did not converge. {' '.join(failures)} {_SIMPLER}" if failures else tables.CONVERGED
    progress("predicting")
    estimates = {} if failures else dict(_estimates(fits, grid, known, model))
    plain = model.model_copy(update={"spatial_field": False, "yearly_field": "none"})
    baseline = {} if failures else _fit(parts, plain, spacing_km, lambda _: None)[0]
    stock = tables.stock(based, used, grid, strata, estimates, design, converged=not failures)
    residuals = _residuals(used, parts, fits, baseline, model.seed)
    if baseline and (alike := neighbours_agree(residuals.unique("tow_id", keep="last", maintain_order=True))):
        notes.append(f"neighbouring tows err alike (correlation {alike:.2f}): the fields miss patches; raise knots")
    summary = {"converged": not failures, "verdict": verdict, "family": model.family}
    summary |= {"yearly_field": model.yearly_field, "bias_corrected": model.bias_correction, "crs": plane.name}
    summary |= {"n_knots": len(knots), "knot_spacing_km": spacing_km, "cell_side_km": grid.side_km}
    summary |= {"area_year": strata["year"][0]}
    return {
        "stock": stock,
        "strata": tables.strata(based, grid, estimates, stock),
        "density": tables.density(grid, plane, estimates, stock),
        "distribution": tables.distribution(plane, estimates),
        "residuals": residuals.drop("x_km", "y_km"),
        "parameters": tables.parameters(fits, known.names),
        "fits": pl.DataFrame([summary | {"nll": sum(fit.mode.nll for fit in fits.values()) if fits else None}]),
    }, notes + tables.flag_notes(stock)


def _parts(
    used: pl.DataFrame, known: Covariates, knots: Array, model: SpatialModel
) -> Iterator[tuple[str, tuple[Part, Array]]]:
    """Each part with the rows of its tows. A year in which all or no tows caught crab has no encounter part."""
    mixed = pl.col("caught").n_unique().over("year") > 1
    choices: dict[str, tuple[Family, str, pl.Expr]] = {"encounter": ("binomial", "caught", mixed)}
    choices |= {measure: (model.family, column, pl.col(column) > 0) for measure, column in DENSITIES.items()}
    if not used["caught"].any():
        raise InputError("no tow caught such crab, so there is nothing to model")
    for name, (family, column, chosen) in choices.items():
        rows = np.flatnonzero(used.select(chosen.fill_null(False)).to_series().to_numpy())
        y, year, km = (used[rows][c].to_numpy() for c in (column, "year", ["x_km", "y_km"]))
        part = Part(family, y.astype(float), year, km, known.at_tows[rows], knots, model.yearly_field == "random_walk")
        if len(rows) and family != "binomial" and len(rows) < len(part.years) + len(known.names) + _FEWEST_SPARE_TOWS:
            raise InputError(
                f"only {len(rows)} tows in {len(part.years)} years caught such crab, too few for a spatial model; "
                "use the design-based index"
            )
        if len(rows):
            yield name, (part, rows)


def _fit(
    parts: Mapping[str, tuple[Part, Array]], model: SpatialModel, spacing_km: float, progress: Callable[[str], None]
) -> tuple[dict[str, PartFit], list[str]]:
    fits, failures = {}, []
    for name, (part, _) in parts.items():
        progress(f"fitting {tables.stem(name)}")
        try:
            fits[name] = fit_part(part, model, spacing_km)
            failure = fits[name].failure
        except LinAlgError:
            failure = "the year effects or covariates have no finite estimates"
        failures += [f"In the {tables.stem(name)} part, {failure}."] * bool(failure)
    return fits, failures


def _estimates(
    fits: Mapping[str, PartFit], grid: Grid, known: Covariates, model: SpatialModel
) -> Iterator[tuple[tuple[str, int], Estimates]]:
    surfaces = {
        name: Surface(fit, grid.km, known.on_grid, corrected=model.bias_correction) for name, fit in fits.items()
    }
    for year in known.on_grid:
        present = {name: surface for name, surface in surfaces.items() if year in surface.years}
        for measure in filter(present.__contains__, DENSITIES):
            own = [present[name] for name in ("encounter", measure) if name in present]
            yield (measure, year), estimate_year(own, year, grid.shares)


def _residuals(
    used: pl.DataFrame,
    parts: Mapping[str, tuple[Part, Array]],
    fits: Mapping[str, PartFit],
    baseline: Mapping[str, PartFit],
    seed: int,
) -> pl.DataFrame:
    uniform, frames = np.random.default_rng(seed).uniform(size=used.height), []
    places = used.select("year", "stratum", "station", "tow_id", "latitude", "longitude", "x_km", "y_km")
    for measure in (measure for measure in DENSITIES if measure in baseline):
        density = used[DENSITIES[measure]].fill_null(np.nan).to_numpy()
        found, plain = (
            left_out(density, [(own[n].mode, parts[n][1]) for n in ("encounter", measure) if n in own], uniform)
            for own in (fits, baseline)
        )
        labelled = places.with_columns(measure=pl.lit(tables.stem(measure)), density=density, **found)
        frames.append(labelled.with_columns(log_score_without_fields=plain["log_score"]).fill_nan(None))
    return pl.concat(frames) if frames else places.clear()
