"""The reference's pages for the command line, from the same declarations as `--help`."""

import inspect
import re
from collections import defaultdict

import typer
from docstrings import escaped, markdown
from typer.core import TyperArgument, TyperCommand, TyperOption

from isac_gym.io.stored import results
from isac_gym.scripts.cli import app

_EXAMPLES = re.compile(r"Examples:\n+((?:  .*\n)+)")


def commands() -> dict[str, TyperCommand]:
    return typer.main.get_command(app).commands


def command_page(name: str) -> str:
    command = commands()[name]
    text = inspect.cleandoc(command.help).replace("\b\n", "") + "\n"
    parts = [f"# isac-gym {name}", escaped(_EXAMPLES.sub(_fenced, text))]
    panels = defaultdict(list)
    for parameter in command.params:
        if not parameter.hidden:
            panels[parameter.rich_help_panel or "Options"].append(_line(parameter))
    for title, lines in panels.items():
        parts += [f"## {title}", "\n".join(lines)]
    if name == "select":
        parts += ["## What it writes", markdown(results.__doc__)]
    return "\n\n".join(parts)


def _fenced(examples: re.Match[str]) -> str:
    return "```sh\n" + inspect.cleandoc("\n" + examples[1]) + "\n```\n"


def _line(parameter: TyperArgument | TyperOption) -> str:
    if isinstance(parameter, TyperArgument):
        spelled = parameter.name.upper()
    else:
        spelled = ", ".join(parameter.opts + parameter.secondary_opts)
        if parameter.metavar and not parameter.is_flag:
            spelled += f" {parameter.metavar}"
    line = f"- `{spelled}`: {escaped(parameter.help or '')}"
    if parameter.show_default and parameter.default is not None and parameter.default is not False:
        line += f" Default: `{parameter.default}`."
    return line
