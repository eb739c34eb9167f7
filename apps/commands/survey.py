from pathlib import Path
from typing import Any

import click

from .. import options
from ..output import emit_frame, progress, resolve, say, warn

_BRIEF = ["year", "abundance", "abundance_cv", "biomass_t", "biomass_cv", "n_tows", "flags"]
_SPATIAL_TABLES = ["density", "distribution", "residuals", "parameters", "fits"]


@click.command("survey")
@click.argument("tows", type=options.FILE)
@click.option("--specimens", type=options.FILE, help="The crab measured in those tows.")
@click.option("--strata", type=options.FILE, help="Strata by station, or by depth and latitude limits.")
@click.option("--sex", type=click.Choice(["male", "female"]))
@click.option("--min-size", "min_size_mm", type=int, help="In mm, included.")
@click.option("--max-size", "max_size_mm", type=int, help="In mm, included: 104 holds a crab of 104.9.")
@click.option("--maturity", type=click.Choice(["immature", "mature"]), help="Of females, by clutch.")
@click.option("--shell", type=click.Choice(["new", "old"]))
@click.option("--species", help="Needed if the specimens hold several.")
@click.option("--district", multiple=True, help="Only this district; may be repeated.")
@click.option("--years", help="Such as 1978-2018.")
@click.option("--method", type=click.Choice(["design", "spatial"]), default="design", show_default=True)
@click.option(
    "--expand-by", type=click.Choice(["stratum", "station", "occupied_station"]), help="Whose area a tow stands for."
)
@click.option("--retows", type=click.Choice(["ignore", "females"]), help="[default: females for red king crab]")
@click.option("--single-tow", type=click.Choice(["no_cv", "cv_of_one"]), help="For a stratum with one station.")
@click.option("--length-weight", help="A built-in curve, such as red_king.  [default: the file's weights]")
@click.option(
    "--weight-at", type=click.Choice(["exact", "1mm"]), help="The size in the weight formula.  [default: exact]"
)
@click.option("--bootstrap", type=int, help="Replicates for a bootstrap within strata.")
@click.option("--seed", type=int, help="For the bootstrap, or a spatial model's residuals.")
@click.option("--family", type=click.Choice(["gamma", "lognormal"]), help="Spatial.  [default: gamma]")
@click.option(
    "--yearly-field",
    type=click.Choice(["independent", "ar1", "random_walk", "none"]),
    help="Spatial.  [default: independent]",
)
@click.option("--spatial-field/--no-spatial-field", default=None, help="Spatial: the lasting field.  [default: on]")
@click.option("--anisotropy/--no-anisotropy", default=None, help="Spatial.  [default: off]")
@click.option("--bias-correction/--no-bias-correction", default=None, help="Spatial.  [default: on]")
@click.option(
    "--covariate",
    "covariates",
    type=click.Choice(["depth_m", "bottom_temperature_c"]),
    multiple=True,
    help="Spatial; may be repeated.",
)
@click.option("--knots", type=int, help="Spatial.  [default: twice a year's stations, from 50 to 250]")
@click.option("--cells", type=int, help="Spatial: in the prediction grid.  [default: 2000]")
@click.option("--area-year", type=int, help="Spatial: the year whose strata are covered.  [default: the widest]")
@click.option("--crs", help="Spatial: a projection, such as EPSG:3338.  [default: equal-area, centred on the tows]")
@click.option(
    "--table",
    type=click.Choice(["stock", "strata", "tows", *_SPATIAL_TABLES]),
    default="stock",
    show_default=True,
    help="Those after tows are of a spatial model.",
)
@options.dialect
@options.output_format
def command(
    tows: Path, specimens: Path | None, strata: Path | None, method: str, table: str, form: str | None, **settings: Any
) -> None:
    """Estimate abundance and biomass by year from a file of TOWS. Needs no project."""
    from crabstock.toolkit.spatial import SpatialModel
    from crabstock.warehouse.quick import spatial_from_files, survey_from_files

    given = options.given(settings)
    index: Any
    if method == "spatial":
        if "bootstrap" in given:
            raise click.UsageError("--bootstrap is for --method design")
        with progress() as report:
            index = spatial_from_files(tows, specimens, strata, given, report)
        say(index.fits["verdict"][0])
    elif unused := (given.keys() & SpatialModel.model_fields.keys() - {"seed"}) | ({table} & {*_SPATIAL_TABLES}):
        raise click.UsageError(f"{', '.join(sorted(unused))}: for --method spatial only")
    else:
        index = survey_from_files(tows, specimens, strata, given, positions=table == "tows")
    warn(index.notes)
    result = getattr(index.design_based if (method, table) == ("spatial", "tows") else index, table).drop("category")
    if table == "stock":
        rest = [
            name
            for name in result.columns
            if name not in _BRIEF and (resolve(form) != "table" or "bootstrap_cv" in name)
        ]
        result = result.select(*_BRIEF, *rest)
    emit_frame(result, form)
