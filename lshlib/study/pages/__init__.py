"""Executed notebooks as HTML pages, each one file that makes no request. docs/reports.md describes them."""

from collections.abc import Iterable
from pathlib import Path
from urllib.parse import unquote

import nbformat

from lshlib.study.pages.article import article, for_git_hosts, relink, text_of
from lshlib.study.pages.frame import framed
from lshlib.study.pages.site import write_index
from lshlib.study.results import store

__all__ = ["render", "write_index", "write_report"]


def render(
    notebook: bytes, pages: Iterable[str] = (), error: str | None = None, *, name: str = "report"
) -> str:
    """The page of an executed notebook, by itself. Links to other notebooks lead to those among `pages`."""
    known = set(pages)

    def moved(path: str) -> str | None:
        stem = path.removesuffix(".ipynb")
        return path if stem == path else f"{stem}.html" if unquote(stem) in known else None

    page = article(nbformat.reads(notebook.decode(), as_version=4), name, error)
    relink(page, moved)
    return framed(page, text_of(page.h1))


def write_report(path: Path, notebook: bytes, pages: Iterable[str] = (), error: str | None = None) -> None:
    """Store an executed notebook at `path`, and its page beside it."""
    page = render(notebook, pages, error, name=path.stem)
    stored = for_git_hosts(nbformat.reads(notebook.decode(), as_version=4))
    store.write(path, nbformat.writes(stored) + "\n")
    store.write(path.with_suffix(".html"), page)
