"""From a document and parameters to a bundle. Knows nothing of statistics."""
