"""What a chart watches. One module a family of processes; ``base`` states the contract."""
