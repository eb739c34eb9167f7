"""Catch accounting from observers and fish tickets. docs/fishery.md gives the equations."""

from .accounts import CatchAccounts, account_for_catch
from .composition import CatchSizes, catch_composition
from .settings import Accounting, FisheryData

__all__ = ["Accounting", "CatchAccounts", "CatchSizes", "FisheryData", "account_for_catch", "catch_composition"]
