"""The ways in which a command can end, and the exit status of each."""

from crabstock.toolkit.errors import InputError

__all__ = ["BuildHeldError", "BuildLockedError", "NotConvergedError"]

SYSTEM_FAULT, BAD_INPUT, NOT_CONVERGED, LOCKED, HELD, STALE = range(1, 7)


class NotConvergedError(RuntimeError):
    """A fit did not converge, so it gives no advice."""


class BuildLockedError(RuntimeError):
    """Another build of the same project is running."""


class BuildHeldError(RuntimeError):
    """The build is kept, but stays out of service until someone accepts it."""


_STATUSES = {InputError: BAD_INPUT, NotConvergedError: NOT_CONVERGED, BuildLockedError: LOCKED, BuildHeldError: HELD}
EXPECTED: tuple[type[Exception], ...] = (*_STATUSES, OSError)  # these get a message, not a traceback


def exit_status(error: BaseException) -> int:
    return next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), SYSTEM_FAULT)
