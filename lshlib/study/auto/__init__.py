"""What `auto` chooses from the data: measures, thresholds and grids. docs/your-data.md gives the rules."""
