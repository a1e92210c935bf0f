"""Sphinx's settings. `make docs` builds the site into docs/_build/html."""

import sys
from pathlib import Path

from isac_gym import __version__

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "isac-gym"
release = __version__
copyright = "The isac-gym developers"

# site_pages, in _site/, writes the front page and the reference. MathJax comes with the site, so it needs no network.
extensions = ["myst_parser", "sphinx-mathjax-offline", "site_pages"]
exclude_patterns = ["_build"]

myst_heading_anchors = 3
myst_fence_as_directive = ["math"]  # GitHub typesets the same fences.
smartquotes = False  # They would turn the two hyphens of a flag into a dash.
highlight_language = "text"
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"isac-gym {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
html_theme_options = {"top_of_page_buttons": []}
