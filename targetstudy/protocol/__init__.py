"""From YAML to a frozen, validated `Protocol`. Knows nothing of data."""
