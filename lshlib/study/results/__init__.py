"""What a sweep stores, and reading it back as tables."""
