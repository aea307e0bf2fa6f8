"""Stores, batches and verifies what rendering makes."""
