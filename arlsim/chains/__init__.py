"""Transition operators: how the state of a chart moves from one sample to the next."""
