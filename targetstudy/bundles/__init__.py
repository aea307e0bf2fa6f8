"""A bundle is a folder with a report, its results, its protocol, and a manifest of their hashes.

This package makes and stores bundles, singly or in batches, and verifies them.
"""
