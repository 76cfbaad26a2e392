"""Stages that draw data."""
