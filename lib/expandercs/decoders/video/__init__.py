"""Background subtraction on the measurements of raw frames."""
