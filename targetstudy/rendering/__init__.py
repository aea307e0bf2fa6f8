"""Turns a document and its results into HTML, PDF and Word."""
