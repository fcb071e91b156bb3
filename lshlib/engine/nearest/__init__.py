"""The k nearest rows of each query: exactly, or from the candidates of LSH.

Read heaps.py and exact.py first. The exact search goes through slots.py and shortlists.py, one query at a
time, or through tiling.py and tiles.py where a query meets most rows many times; distinct.py spares it the
copies. hashed.py is the search by LSH. walks.py lists every row that a query meets, for Pearson and the
recommenders, whose own kernels are in votes.py and dense_product.py.
"""
