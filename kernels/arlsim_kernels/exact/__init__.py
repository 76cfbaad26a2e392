"""Small dense solvers and matrix builders for the exact methods."""
