"""The examples that ship with banach-gbd."""
