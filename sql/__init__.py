"""Numbered migrations and the views that analysts query."""
