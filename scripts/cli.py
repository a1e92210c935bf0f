"""The `isac-gym` entry point: lists the commands and turns errors into one line."""

import os
import sys
import warnings
from collections import Counter
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from isac_gym import __version__
from isac_gym.scripts.benchmark.command import benchmark, build_suites
from isac_gym.scripts.benchmark.grid import grid
from isac_gym.scripts.common.flags import expand
from isac_gym.scripts.common.terminal import caution, errors, spell_out_what_streams_lack
from isac_gym.scripts.paper.command import reproduce
from isac_gym.scripts.select.command import select
from isac_gym.scripts.speed.command import speed
from isac_gym.scripts.tradeoff import tradeoff
from isac_gym.scripts.train.command import train
from isac_gym.scripts.train.demo import demo
from isac_gym.scripts.warm_up import warm_up


class _BareSwitches:
    """Typer's help shows a switch as taking a <bool>, which it does not."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Command(_BareSwitches, TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Typer keeps the last value of a repeated flag without a word."""
        values, _, order = self.make_parser(ctx).parse_args(args=list(args))
        for flag, count in Counter(order).items():
            if count > 1 and not flag.multiple and not getattr(flag, "is_flag", True):
                _show_warning(f"{flag.opts[0]} was given {count} times, and only the last counts: {values[flag.name]}")
        return super().parse_args(ctx, args)


class _Group(_BareSwitches, TyperGroup):
    pass


app = typer.Typer(
    cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="rich"
)
for command in demo, train, benchmark, grid, select, tradeoff, reproduce, speed, warm_up, build_suites:
    app.command(cls=_Command)(expand(command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"isac-gym {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """RF-chain selection for MIMO integrated sensing and communication. Start with: isac-gym demo"""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    caution(f"warning: {message}")


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"out of memory ({str(error) or 'an allocation failed'}); use fewer or smaller problems"
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    return f"{type(error).__name__}: {error} (ISAC_GYM_DEBUG=1 shows the traceback)"


def main() -> None:
    """Run the command line. ISAC_GYM_DEBUG=1 shows tracebacks."""
    warnings.showwarning = _show_warning
    spell_out_what_streams_lack()
    try:
        app()
    except Exception as error:
        if os.environ.get("ISAC_GYM_DEBUG"):
            raise
        cause = _cause(error)
        shows_table = "\n  column " in cause
        errors.print("error: " + ("\n" if shows_table else " ").join(cause.splitlines()), style="red", soft_wrap=True)
        sys.exit(1)
