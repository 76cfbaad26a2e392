"""Control charts. One module a chart; ``base`` states the contract."""
