"""The same stages on dask.distributed. docs/cluster.md is the manual.

Nothing else in lshlib imports this package, or Dask, until a cluster is asked for.
"""

from importlib.util import find_spec

from lshlib.helpers.errors import InputError

if not (find_spec("dask") and find_spec("distributed")):
    raise InputError(
        'A cluster needs the cluster extra: pip install "dask[dataframe,distributed]", '
        'or pip install ".[cluster]" in a clone.'
    )

from lshlib.cluster.connection import connect
from lshlib.cluster.distributing import load

__all__ = ["connect", "load"]
