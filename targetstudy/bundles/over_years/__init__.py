"""Puts an annual report's results together: rows quoted from its reports, and changes worked out from the records."""
