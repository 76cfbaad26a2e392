"""The exact engine: from a chart's chains to run-length laws, refined until they converge."""
