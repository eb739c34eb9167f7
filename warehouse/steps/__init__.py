"""The steps of a build: one module for each section of the project file."""
