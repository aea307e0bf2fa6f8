"""Judges a batch from its stored tables: which gaps changed, which sites stand out, and how the plans stand."""
