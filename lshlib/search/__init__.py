"""One question about one data set, and the choice of who answers it: the core, the engine or a cluster.

Read request.py, running.py and backend.py, in that order. The three backends are the files on_*.py.
"""

from lshlib.search.request import MEMORY, RECALL, Request, goal_of
from lshlib.search.running import Search, SearchRun

__all__ = ["MEMORY", "RECALL", "Request", "Search", "SearchRun", "goal_of"]
