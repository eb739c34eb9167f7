"""The ways, other than bad input, in which a build or a fit can end. Each has its own exit status."""


class NotConvergedError(RuntimeError):
    """A fit did not converge, so it gives no advice."""


class BuildLockedError(RuntimeError):
    """Another build of the same project is running."""
