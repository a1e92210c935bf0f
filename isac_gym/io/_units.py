"""What headings, titles and names say of the unit of the numbers."""

import re
from collections.abc import Sequence

from isac_gym.io._parts import words_of
from isac_gym.io._wording import quote

_REFERENCE = r"(?:m|w|mw|i|c|r|fs|v|mv|[uµμ]v)?"
# As a word in any case, or spelt dB or Db at the end of a name such as rxPowerdBm.
_DECIBELS = re.compile(rf"(?:(?<![A-Za-z])(?i:db|de[cz]ibels?)|dB|(?<=[a-z])Db)(?i:{_REFERENCE})(?![a-z])")
UNIT_AFTER_NUMBER = re.compile(rf"(?<=[0-9]) ?db{_REFERENCE}\b", re.IGNORECASE)
_UNIT = re.compile(r"[\[(]?(?:db\w{0,2}|[munµ]?s|sec|[kmg]?hz|[munµ]?w|m|deg|°|a\.?u\.?|[-#]?)[\])]?", re.IGNORECASE)
_LEVELS = {"rsrp", "rssi", "rsrq", "rss", "brsrp", "ssrsrp", "rxlev"}  # which standards define in dB
_LINEAR = {"w", "mw", "uw", "nw", "watt", "watts", "lin", "linear"}
_LOSSES = {"loss", "pathloss", "pl", "attenuation"}
_A_QUANTITY = re.compile(r"[0-9][ _]?$")
_A_SETTING = re.compile(r"""[\])"]*\s*(?:[:=]\s*[-+]?[0-9]|[,;|\s]["\s]*[-+]?[0-9][0-9.,]*[\s,;|"]*$)""")


def is_decibel_heading(heading: str) -> bool:
    words = set(words_of(heading))
    return bool(_DECIBELS.search(heading)) or bool(words & _LEVELS and not words & _LINEAR)


def is_units_row(cells: Sequence[str]) -> bool:
    """Whether each cell is a unit, or says that its column has none."""
    return all(map(_UNIT.fullmatch, cells))


def is_loss(heading: str) -> bool:
    return bool(set(words_of(heading)) & _LOSSES)


def states_decibels(text: str) -> bool:
    """Whether a title or a variable's name gives dB as the unit, and not only a setting such as "SNR 20 dB"."""
    return any(
        not _A_QUANTITY.search(text[: found.start()]) and not _A_SETTING.match(text, found.end())
        for found in _DECIBELS.finditer(text)
    )


def decibels_in_name(name: str) -> str:
    """How a variable's name says that it holds dB, or ""."""
    last = re.split(r"[./]", name)[-1]
    is_level = not _DECIBELS.search(last) and is_decibel_heading(last)
    return f"is named {quote(last)}" if is_level or states_decibels(last) else ""


def decibels_in_unit(unit: object) -> str:
    """How an attribute such as netCDF's `units` says so, or ""."""
    text = unit.decode("latin-1") if isinstance(unit, bytes) else unit
    return f"has the unit {quote(text)}" if isinstance(text, str) and _DECIBELS.search(text) else ""


def decibels_in_table(headers: Sequence[Sequence[str]], titles: Sequence[str]) -> str:
    """How the headings over the numbers, or the lines above those, say so, or ""."""
    for header in headers:
        named = [heading for heading in header if heading]
        in_decibels = [heading for heading in named if is_decibel_heading(heading)]
        if 2 * len(in_decibels) > len(named):
            return f"has the heading {quote(in_decibels[0])}"
    stating = [title for title in titles if states_decibels(title)]
    return f"stands under {quote(stating[0].strip())}" if stating else ""
