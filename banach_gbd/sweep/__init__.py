"""One run for each value of a parameter."""
