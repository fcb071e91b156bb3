"""LSH as in the textbook, in NumPy and SciPy. It defines what is right; the engine does the same, fast.

Read measures, families, banding and search, in that order. probabilities predicts what they do.
"""
