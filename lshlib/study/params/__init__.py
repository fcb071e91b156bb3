"""What a params file asks for: its keys, its grids, and the data, code and notebooks that it names."""
