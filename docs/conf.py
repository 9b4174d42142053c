"""Sphinx's settings for `make docs`."""

import inspect
from typing import Any

import genprox

project = "genprox"
author = copyright = "The genprox developers"
release = genprox.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = f"genprox {release}"
html_theme_options = {"light_css_variables": {"code-font-size": "72%"}}  # Fits 100 columns.
myst_heading_anchors = 3
default_role = "py:obj"
highlight_language = "none"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"


def class_signature(app: Any, what: str, name: str, thing: Any, *_: Any) -> tuple[str, None] | None:
    """A solver's `__new__` hides its options, and some classes are not for users to make."""
    given = genprox.AskTell, genprox.State, genprox.Status, genprox.Uncertainty, genprox.em.Model
    if thing in given:
        return "", None
    if what != "class" or not hasattr(thing, "minimize"):
        return None
    options = list(inspect.signature(thing.__init__).parameters.values())[1:]
    return f"(*, {', '.join(f'{option.name}={option.default!r}' for option in options)})", None


def setup(app: Any) -> None:
    app.connect("autodoc-process-signature", class_signature)
