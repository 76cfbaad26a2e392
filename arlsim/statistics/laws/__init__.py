"""Sampling laws of subgroup statistics."""
