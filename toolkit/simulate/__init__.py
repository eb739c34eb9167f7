"""A simulated stock with known truth, and the surveys of it.

The dynamics are written here in plain numpy, apart from the assessment model, so that recovering the
truth tests that model rather than repeating it.
"""
