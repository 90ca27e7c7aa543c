"""Bounds for the undiscretised problem. `docs/mathematics/certificates.md` has their proof."""
