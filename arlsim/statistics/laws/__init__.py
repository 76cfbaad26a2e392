"""Sampling laws of the statistics of dispersion and correlation."""
