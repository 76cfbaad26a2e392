"""Stages that advance a chart. Output column 0 is the score, which signals above the limit."""
