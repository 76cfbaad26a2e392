"""The Monte-Carlo engine: from a scenario to a plan, to batches of runs, to estimates."""
