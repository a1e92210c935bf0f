"""Names of columns and variables that mark the parts of complex numbers."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

_REAL = "realteil", "real", "re"
_IMAGINARY = "imaginärteil", "imaginaerteil", "imaginary", "imag", "img", "im"
# The marks of real parts and of imaginary parts. Words go before letters, which also occur inside words.
_MARKS = (
    (_REAL, _IMAGINARY),
    (("inphase",), ("quadrature", "quad")),
    (("i",), ("q",)),
    (("r", "re", "real"), ("i", "j", "im", "imag")),
)
_MAGNITUDES = {"magnitude", "magnitudes", "mag", "amplitude", "amplitudes", "ampl", "amp", "abs", "modulus", "db"}
_PHASES = {"phase", "phases", "pha", "ph", "angle", "ang", "arg", "deg", "rad"}


def words_of(name: str) -> list[str]:
    """The words of `name` in lower case, without its digits: rxPower_2 is rx, power."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def pair_up(names: Sequence[str]) -> list[tuple[int, int]]:
    """The positions of each real and imaginary part: names that differ only in their marks, as tx0_r and tx0_i.

    Names that repeat, as in re, im, re, im, pair up in their order.
    """
    plain = [re.sub(r"[\W_]", "", name.lower()) for name in names]
    every = set(plain)
    free = dict(enumerate(plain))
    pairs = []
    for real_marks, imaginary_marks in _MARKS:
        waiting = defaultdict(list)
        for position, name in free.items():
            for context in _contexts(name, imaginary_marks):
                waiting[context].append(position)
        for position, name in list(free.items()):
            for before, after in _contexts(name, real_marks):
                partners = [other for other in waiting.get((before, after), ()) if other in free and other != position]
                is_alphabet = {f"{before}g{after}", f"{before}h{after}"} <= every
                if partners and position in free and not is_alphabet:
                    pairs.append((position, partners[0]))
                    del free[position], free[partners[0]]
    unmarked = {name: position for position, name in free.items() if name}
    for position, name in free.items():  # h1 beside h1_imag
        for before, after in _contexts(name, _IMAGINARY):
            if set(words_of(names[position])) & set(_IMAGINARY) and before + after in unmarked:
                pairs.append((unmarked.pop(before + after), position))
    return sorted(pairs)


def _contexts(name: str, marks: Sequence[str]) -> Iterator[tuple[str, str]]:
    """What stands before and after each mark in `name`."""
    for mark in marks:
        for found in re.finditer(mark, name):
            yield name[: found.start()], name[found.end() :]


def has_mark(name: str) -> bool:
    """Whether a word of `name` marks a part, with or without a partner."""
    return any(word in marks for word in words_of(name) for family in _MARKS for marks in family)


def names_parts(names: Sequence[str]) -> bool:
    """Whether the names speak of real and of imaginary parts, whether or not they pair up."""
    words = {word for name in names for word in words_of(name)}
    return bool(words & set(_REAL) and words & set(_IMAGINARY)) or bool(pair_up(names))


def polar_pair(names: Sequence[str]) -> tuple[str, str] | None:
    """The first name of a magnitude and the first of a phase, if there are both."""
    phases = [name for name in names if _has(name, _PHASES)]
    magnitudes = [name for name in names if _has(name, _MAGNITUDES) and name not in phases]
    return (magnitudes[0], phases[0]) if magnitudes and phases else None


def _has(name: str, words: set[str]) -> bool:
    return any(word in words or word.removeprefix("h") in words for word in words_of(name))  # as in Hmag
