"""Design-based estimates from a trawl survey. docs/survey.md gives the equations."""

from .composition import composition
from .crab import Biology, Category, LengthWeight
from .design import Design
from .estimate import SurveyIndex, area_swept
from .strata import strata_from_limits, strata_from_lookup, strata_from_polygons

__all__ = [
    "Biology",
    "Category",
    "Design",
    "LengthWeight",
    "SurveyIndex",
    "area_swept",
    "composition",
    "strata_from_limits",
    "strata_from_lookup",
    "strata_from_polygons",
]
