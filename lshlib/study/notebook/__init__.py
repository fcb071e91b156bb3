"""What a notebook calls: prose, tables, figures, its parameters and its data."""
