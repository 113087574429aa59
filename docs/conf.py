"""Sphinx's settings. `make docs` builds the site."""

import inspect
import re

from numpydoc.docscrape import NumpyDocString
from sphinx.application import Sphinx

import cellmoments

project = "cellmoments"
release = cellmoments.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx_click"]

html_theme = "furo"
html_title = project
html_show_copyright = False
html_static_path = ["site/static"]
html_css_files = ["manual.css"]
templates_path = ["site/templates"]
exclude_patterns = ["site"]

myst_heading_anchors = 3
smartquotes = False  # they would turn the two hyphens of a flag into a dash
default_role = "py:obj"

autodoc_typehints = "none"  # the docstrings give the types, with their units and shapes
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False


_DOCSTRINGS = {
    name: NumpyDocString(inspect.getdoc(item))
    for name in cellmoments.__all__
    if inspect.isclass(item := getattr(cellmoments, name))
}


def _page_of(name: str) -> str:
    """`moments` and `Moments` need file names that differ in more than case."""
    return f"{'class' if name[0].isupper() else 'function'}-{name.lower()}"


# A class shows only the methods that its docstring lists, and a signature only if users make it themselves.
autosummary_context = {
    "public_methods": {name: [each.name or each.type for each in doc["Methods"]] for name, doc in _DOCSTRINGS.items()},
    "made_by_users": [name for name, doc in _DOCSTRINGS.items() if doc["Parameters"]],
}
autosummary_filename_map = {f"cellmoments.{name}": _page_of(name) for name in cellmoments.__all__}


def _unlink_attributes(app: Sphinx, what: str, name: str, item: object, options: object, lines: list[str]) -> None:
    """Attributes have no entries of their own, so numpydoc's links would lead to another class's."""
    lines[:] = [re.sub(r":obj:`(\w+) <[\w.]+>`", r"**\1**", line) for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _unlink_attributes, priority=900)  # after numpydoc
