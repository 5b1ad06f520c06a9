"""How Sphinx builds the manual. From the top of the repository:

    sphinx-build -W -c docs . build/site

The source is the whole repository, so that a link to a notebook or a spec works both on the site
and when a page is read as plain Markdown.
"""

import logging

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import bayesdens

logging.getLogger("pytensor.configparser").setLevel(logging.WARNING)

project = "bayesdens"
release = bayesdens.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/reference/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "bayesdens", "build", "tests"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # The tests run the notebooks. The site shows their stored outputs.
highlight_language = "text"
smartquotes_action = "De"  # Quotes stay straight, so that an option's value can be copied.

default_role = "py:obj"
toc_object_entries_show_parents = "hide"
autodoc_default_options = {"members": True, "exclude-members": "model_config, model_post_init"}
autodoc_inherit_docstrings = False
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style"), ("Returns", "params_style")]
napoleon_use_param = False

html_theme = "furo"
html_title = f"bayesdens {release}"
html_extra_path = ["site/index.html"]
html_static_path = ["site/manual.css"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
# Browsers draw MathML themselves, so the site needs no network.
html_math_renderer = "mathml"


def inline_math(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def block_math(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(convert(node.astext(), display="block"))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (inline_math, None), (block_math, None))
