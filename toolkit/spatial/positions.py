"""Tows' positions, checked and put on one flat map in kilometres."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ..errors import InputError, Problem, failing_rows, row_problems, setting
from .solver import Array

_EARTH_RADIUS_KM = 6371.0
_MOST_DISTORTION = 0.1


@dataclass(frozen=True)
class Plane:
    """A projected coordinate system, with its unit turned into kilometres."""

    crs: Any
    name: str

    @property
    def km_per_unit(self) -> float:
        return float(self.crs.axis_info[0].unit_conversion_factor) / 1000

    def km(self, points: pl.DataFrame) -> Array:
        import geopandas

        placed = geopandas.points_from_xy(points["longitude"], points["latitude"], crs=4326).to_crs(self.crs)
        return np.column_stack([placed.x, placed.y]) * self.km_per_unit

    def degrees(self, km: Array) -> dict[str, Array]:
        import geopandas

        placed = geopandas.points_from_xy(*(km / self.km_per_unit).T, crs=self.crs).to_crs(4326)
        return {"latitude": placed.y, "longitude": placed.x}

    def shapes(self, polygons: Any) -> Any:
        """Polygons in kilometres. An edge drawn in degrees is a curve here, so it is first cut into pieces."""
        shapes = polygons.segmentize(0.05) if polygons.crs.is_geographic else polygons
        return shapes.to_crs(self.crs).scale(self.km_per_unit, self.km_per_unit, origin=(0, 0)).make_valid()


def _on_sphere(tows: pl.DataFrame) -> Array:
    latitude, longitude = np.radians(tows["latitude", "longitude"].to_numpy().T)
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def _middle(tows: pl.DataFrame) -> tuple[float, float]:
    """Latitude and longitude. Averaging in three dimensions makes 180 degrees a meridian like any other."""
    x, y, z = _on_sphere(tows).mean(axis=0)
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))


def checked_positions(tows: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """Refuse positions that cannot be right. A tow without one takes that of its station's first placed tow."""
    tows = tows.with_columns(pl.col("latitude", "longitude").cast(pl.Float64).fill_nan(None))
    placed = pl.col("latitude").is_not_null() & pl.col("longitude").is_not_null()
    absent = tows.filter(~placed).height
    if absent == tows.height:
        raise InputError(Problem("a spatial index needs each tow's latitude and longitude", _file_of(tows)))
    tows = tows.with_columns(
        pl.when(placed).then(column).otherwise(pl.col(column).filter(placed).first().over("station"))
        for column in ("latitude", "longitude")
    )
    faults = [
        ("latitude", ~placed, "tow {tow_id} has no position, and no other tow gives one for its station"),
        ("latitude", pl.col("latitude").abs() > 90, "tow {tow_id} has latitude {latitude}; is it a longitude?"),
        ("longitude", pl.col("longitude").abs() > 360, "tow {tow_id} has longitude {longitude}, which is not degrees"),
    ]
    if problems := failing_rows(tows, faults) or _strays(tows):
        raise InputError(problems)
    return tows, [f"{absent} tows have no position and are placed at their stations"] * bool(absent)


def _file_of(tows: pl.DataFrame) -> str | None:
    return tows["file"][0] if "file" in tows else None


def _strays(tows: pl.DataFrame) -> list[Problem]:
    """Tows far outside their stratum, as a lost minus sign or swapped coordinates leave them."""
    problems = []
    for _, own in tows.group_by("stratum", maintain_order=True):
        points = _on_sphere(own)
        away = _EARTH_RADIUS_KM * np.linalg.norm(points - np.median(points, axis=0), axis=1)
        usual = max(float(np.quantile(away, 0.75, method="lower")), np.sqrt(own["stratum_km2"].to_numpy().max()))
        problems += row_problems(
            own.with_columns(away_km=away).filter(pl.col("away_km") > 5 * usual),
            "longitude",
            "tow {tow_id}, at latitude {latitude} and longitude {longitude}, lies {away_km:.0f} km from the rest of "
            "its stratum; is a sign lost, or are the two swapped?",
        )
    return problems


def plane_for(tows: pl.DataFrame, crs: str | None) -> Plane:
    """The declared projection, or else an equal-area one centred on the tows."""
    from pyproj import CRS, Proj
    from pyproj.exceptions import CRSError

    latitude, longitude = _middle(tows)
    name = crs or f"+proj=laea +lat_0={latitude:.1f} +lon_0={longitude:.1f} +datum=WGS84 +units=km"
    with setting("crs"):
        try:
            system = CRS.from_user_input(name)
        except CRSError:
            raise InputError(f"'{name}' is not a known coordinate system; write one such as EPSG:3338") from None
        if not system.is_projected:
            raise InputError(f"'{name}' is not a projection, so it gives no distances")
        scale = Proj(system).get_factors(tows["longitude"].to_numpy(), tows["latitude"].to_numpy())
        stretch = np.abs(np.array([scale.tissot_semimajor, scale.tissot_semiminor]) - 1)
        if not (stretch <= _MOST_DISTORTION).all() or np.abs(scale.meridian_convergence).max() > 60:
            raise InputError(f"'{name}' distorts the map where these tows lie; choose a projection made for the area")
    return Plane(system, name)
