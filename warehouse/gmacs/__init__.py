"""GMACS files: read them as a model, and write data blocks for them."""
