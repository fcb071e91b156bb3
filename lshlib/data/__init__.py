"""Ratings, and the way from any source to them. `loading.py` takes these steps, each once and in order:

1. `sources.py`     finds the files behind a path, which `unpacking.py` decompresses.
2. `readers/`       has a reader for each kind of source. Each returns `Entries`: (user, item, rating).
3. `assembling.py`  drops what is incomplete, and merges, sorts and filters the rest into `Ratings`.
4. `titles.py`      adds the names of the items or users.

`advice/` watches step 2. Only if it fails, or shows a sign of a misreading, are other options tried.
Every step is handed the `Reading` of `read_options.py`: the user's options, and the notes made so far.
`parsing/` has what several readers share. A step imports only from the steps before it.
"""
