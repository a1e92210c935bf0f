"""Do as a message says, as a user would who copies the first flags in it."""

import re
import shlex
import warnings

from isac_gym import read_problems

_FLAGS = re.compile(r"(?:pass|as in|might be) ((?:--[a-z-]+(?: (?:'[^']*'|(?!to |in |or |and |if |for )[^\s;]+))? ?)+)")


def hint_in(message):
    """The keywords of the first advice in `message`, or {}."""
    found, options = _FLAGS.search(str(message)), {}
    for flag in found[1].split("--")[1:] if found else ():
        name, *value = shlex.split(flag)
        text = value[0].rstrip(",") if value else True
        options[name.replace("-", "_")] = int(text) if value and text.isdigit() else text
    return options


def follow(path, **options):
    """The file after each error's and warning's advice has been taken. An error without advice is raised."""
    for _ in range(4):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", UserWarning)
                warnings.filterwarnings("ignore", "the channel gain")
                return read_problems(path, **options)
        except (ValueError, UserWarning) as problem:
            if not hint_in(problem):
                raise
            options |= hint_in(problem) | ({"layout": None} if "in place of the layout" in str(problem) else {})
    raise AssertionError(f"the advice goes round in a circle: {options}")
