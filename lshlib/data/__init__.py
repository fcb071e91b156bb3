"""Ratings, the readers and the built-in data sets."""
