"""Gives each column in use its type, from all of its values. Whatever does not fit is named, never bent."""
