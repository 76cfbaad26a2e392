"""What a subgroup is reduced to. One module a family of statistics; ``base`` states the contract."""
