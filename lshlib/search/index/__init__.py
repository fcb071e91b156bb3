"""What an `Index` is made of. Read the files in this order.

method.py    its options: the measure, and the banding if there is one
part.py      some rows, and the tables to look them up in
contents.py  all its rows, in two parts, so that a small change costs little
queries.py   how those answer a query
one_row.py   the form of a single query, and of its answer
storage.py   its file
"""
