"""Mesh files. Each reader gives a `Listing`, and `conversion` makes a `Domain` of any of them."""
