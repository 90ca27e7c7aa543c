"""What users write, and its analysis. Nothing here depends on the level."""
