"""Arithmetic that every stage uses: numbering an array's values, and intervals and tests."""
