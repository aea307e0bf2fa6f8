"""From files or a DataFrame to typed tables, and SQL on them. Knows nothing of studies."""
