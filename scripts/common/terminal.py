"""Consoles and progress bars. Markup is off, so users' text stays text."""

import io
import sys

from rich.console import Console

from isac_gym._support.progress import errors as errors
from isac_gym._support.progress import progress_bar as progress_bar
from isac_gym._support.spelling import SPELL_OUT

output = Console(markup=False, highlight=False, emoji=False)


def spell_out_what_streams_lack() -> None:
    """Let every command print where a stream's encoding is narrow, as when piped on Windows."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)


def caution(text: str) -> None:
    errors.print(text, style="yellow", soft_wrap=True)
