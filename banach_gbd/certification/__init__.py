"""The search for a certificate, from the bounds that a front end proves for the PDE."""
