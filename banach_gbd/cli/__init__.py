"""The banach-gbd command."""
