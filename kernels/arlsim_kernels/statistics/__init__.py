"""Stages that reduce a subgroup. Item i of variable j is input column i * p + j."""
