"""The stock in the years ahead, under several strategies. See docs/projections.md."""
