"""Judges a batch from its masked results: which gaps changed, which sites stand out, and how the plans stand."""
