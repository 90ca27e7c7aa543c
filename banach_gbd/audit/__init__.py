"""The check of every answer against the user's own statement of the problem."""
