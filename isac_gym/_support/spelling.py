"""Output that any encoding can carry. Piped on Windows, a stream is cp1252, which lacks most of our symbols."""

import codecs
import unicodedata

SPELL_OUT = "isac-gym-spell-out"  # the name of an error handler, for `str.encode` and `TextIOWrapper.reconfigure`
_PLAIN = {"≤": "<=", "≥": ">=", "µ": "u", "†": "*", "−": "-", "×": "x", "±": "+-", "…": "...", "─": "-", "ᴴ": "^H"}


def _spelled(character: str) -> str:
    if character in _PLAIN:
        return _PLAIN[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK SMALL LETTER ") and "WITH" not in name:
        return name.split()[-1].lower()
    return character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


def encodable(text: str, encoding: str) -> str:
    """With what the encoding lacks spelled out in ASCII."""
    return text.encode(encoding, SPELL_OUT).decode(encoding)


codecs.register_error(SPELL_OUT, _spell_out)
