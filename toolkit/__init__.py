"""The statistics: frames and typed settings in, frames and typed results out. No files, no printing."""
