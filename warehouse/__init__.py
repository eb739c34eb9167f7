"""Files to tables: readers, the project file, the build and its snapshots."""

from .snapshot import connect, current_snapshot

__all__ = ["connect", "current_snapshot"]
