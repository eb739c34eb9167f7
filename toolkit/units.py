"""Units by name. Nothing is guessed: an unknown name is an error."""

from .errors import InputError, unknown

KG_PER_LB = 0.45359237

UNITS: dict[str, dict[str, float]] = {
    "length": {"mm": 0.001, "cm": 0.01, "m": 1, "km": 1000, "ft": 0.3048, "fathom": 1.8288, "nmi": 1852},
    "area": {"m2": 1e-6, "ha": 0.01, "km2": 1, "nmi2": 1.852**2},
    "biomass": {
        "g": 1e-6,
        "kg": 1e-3,
        "t": 1,
        "kt": 1000,
        "lb": KG_PER_LB / 1000,
        "thousand_lb": KG_PER_LB,
        "million_lb": KG_PER_LB * 1000,
    },
    "numbers": {"crab": 1, "thousand_crab": 1e3, "million_crab": 1e6},
    "time": {"minute": 1 / 60, "hour": 1, "day": 24},
}


def dimension(unit: str) -> str:
    """What a unit measures: length, area, biomass, numbers or time."""
    for name, units in UNITS.items():
        if unit in units:
            return name
    raise InputError(unknown("unit", unit, [u for units in UNITS.values() for u in units]))


def factor(source: str, target: str) -> float:
    """The multiplier that turns a value in `source` units into `target` units."""
    units = UNITS[dimension(target)]
    if source not in units:
        raise InputError(f"'{source}' is not a unit of {dimension(target)}; use one of {', '.join(units)}")
    return units[source] / units[target]
