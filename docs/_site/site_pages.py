"""A Sphinx extension that writes the generated pages, and links names in the manual to the reference.

The pages that git holds are plain Markdown, so that they read on GitHub. All of Sphinx's own syntax is in these.
"""

import re
from pathlib import Path

from api_pages import MODULES, environment_ids, environment_page, module_page
from command_pages import command_page, commands
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.nodes import make_refnode

DOCS = Path(__file__).resolve().parent.parent
CONTENTS = {
    "Start": ["tutorial"],
    "How to": [
        "train",
        "evaluate",
        "figures",
        "objectives",
        "constraints",
        "tracking",
        "scenes",
        "channels",
        "libraries",
        "sionna",
        "cluster",
        "paper",
    ],
    "Look up": ["results", "methods", "networks", "formats", "glossary", "reference"],
    "Develop": ["contributing", "architecture"],
}
_LOCAL_LINK = re.compile(r"\]\((?!https?:|#)([^)]*)\)")


def generated_pages() -> dict[str, str]:
    """Their text, by path within docs/. Git ignores them."""
    contents = [_toctree(pages, f":caption: {caption}", ":hidden:") for caption, pages in CONTENTS.items()]
    pages = {"index.md": "\n\n".join([_from_root("README.md"), *contents])}
    pages["contributing.md"] = _from_root("CONTRIBUTING.md")
    for group in _reference().values():
        pages |= {f"reference/{name}.md": text for name, text in group.items()}
    return pages


def _reference() -> dict[str, dict[str, str]]:
    return {
        "Environments": {env_id: environment_page(env_id) for env_id in environment_ids()},
        "Modules": {name: module_page(name) for name in MODULES},
        "Commands": {name: command_page(name) for name in commands()},
    }


def _toctree(pages: list[str], *options: str) -> str:
    return "\n".join(["```{toctree}", *options, "", *pages, "```"])


def _from_root(name: str) -> str:
    """A page of the repository's root, with its links as seen from docs/."""

    def moved(link: re.Match[str]) -> str:
        target = link[1].replace("CONTRIBUTING.md", "docs/contributing.md").replace("README.md", "docs/index.md")
        return f"]({target.removeprefix('docs/')})" if target.startswith("docs/") else f"](../{target})"

    return _LOCAL_LINK.sub(moved, (DOCS.parent / name).read_text("utf-8"))


def _write_pages(app: Sphinx) -> None:
    folder = DOCS / "reference"
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.md"):
        old.unlink()
    for name, text in generated_pages().items():
        (DOCS / name).write_text(text, "utf-8")


def _list_subpages(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "results":
        linked = re.findall(r"\]\((results/\w+)\.md\)", source[0])
        source[0] += "\n" + _toctree(linked, ":hidden:") + "\n"
    if page != "reference":
        return
    for title, group in _reference().items():
        source[0] += f"\n## {title}\n\n" + _toctree([f"reference/{name}" for name in group], ":maxdepth: 1") + "\n"


def _link_names(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Link code that names an environment, a command, a module, a class, or a function with its module."""
    places = {env_id: (f"reference/{env_id}", "") for env_id in environment_ids()}
    places |= {f"isac-gym {name}": (f"reference/{name}", "") for name in commands()}
    for path, entry in app.env.get_domain("py").objects.items():
        parts = path.split(".")
        for ending in (".".join(parts[first:]) for first in range(len(parts))):
            if "." in ending or ending[0].isupper() or parts[:-1] == ["isac_gym"]:
                places.setdefault(ending, (entry.docname, entry.node_id))
    for code in list(tree.findall(nodes.literal)):
        place = places.get(code.astext())
        if place and not isinstance(code.parent, nodes.reference | nodes.title):
            code.replace_self(make_refnode(app.builder, page, *place, code.deepcopy()))


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _write_pages)
    app.connect("source-read", _list_subpages)
    app.connect("doctree-resolved", _link_names)
