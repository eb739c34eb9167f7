"""What a review panel asks of a fit: does it fit, is it stable, and how uncertain is it? See docs/diagnostics.md."""
