"""From records and a protocol to analytic rows, with every record's fate counted. Knows nothing of models."""
