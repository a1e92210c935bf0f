"""Docstrings as Markdown. Ours are Markdown already, but for Google-style sections such as "Args:"."""

import inspect
import re

_SECTION = re.compile(r"^(\w[^\n]*):\n((?: {4}[\w\"][^\n]*?: [^\n]*\n(?: {8}[^\n]*\n)*)+)", re.MULTILINE)
_ENTRY = re.compile(r"^ {4}(\S.*?): (.*(?:\n {8}.*)*)", re.MULTILINE)
_CHOICE = re.compile(r'\n {8}("[\w-]+"): ')
_CODE = re.compile(r"(```.*?```|`[^`]*`|\n\n(?: {4}[^\n]*\n)+)", re.DOTALL)
_MARKUP = re.compile(r"(?<!\*)\*(?!\*)|<")


def markdown(docstring: str) -> str:
    return escaped(_SECTION.sub(_section, inspect.cleandoc(docstring) + "\n"))


def escaped(text: str) -> str:
    """Outside code, a single star multiplies and an angle bracket compares."""
    parts = _CODE.split(text)
    parts[::2] = [_MARKUP.sub(r"\\\g<0>", prose) for prose in parts[::2]]
    return "".join(parts)


def _section(found: re.Match[str]) -> str:
    title = found[1].replace("Args", "Arguments")
    lines = [f"**{title}**", ""]
    for names, text in _ENTRY.findall(found[2]):
        spelled = ", ".join(f"`{name}`" for name in names.split(", "))
        with_choices = _CHOICE.sub(r"\n  - `\1`: ", text)
        lines.append(f"- {spelled}: " + re.sub(r"\n {8,}", " ", with_choices))
    return "\n".join(lines) + "\n"
