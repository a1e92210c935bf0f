"""A table as a LaTeX float for a two-column paper. Users' text is escaped, so it prints as it was typed."""

import re
from collections.abc import Sequence

from isac_gym.benchmark.common.tables import Sheet

_COLUMN_CHARACTERS = 72  # about so many fit one column of a paper, in the size of a footnote
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi mathrm{o} pi rho varsigma sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    # After the \\ that ends a row, a bare [ or * would be read as its argument.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "µ": r"$\mu$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "−": "$-$",
    "²": "$^2$",
    "°": r"$^\circ$",
    **{chr(ord("α") + i): f"$\\{name}$" for i, name in enumerate(_GREEK.split())},
    **{letter: f"$\\{name}$" for letter, name in zip("ΓΔΘΛΞΠΣΦΨΩ", _CAPITALS.split(), strict=True)},
    "†": r"$\dagger$",
}


def check_label(label: str | None) -> None:
    if label is not None and not (isinstance(label, str) and re.fullmatch(r"[\w:./+-]+", label, re.ASCII)):
        raise ValueError(f"label={label!r} would break LaTeX; use letters, digits and : . - _, as in tab:rates")


def latex(sheet: Sheet, label: str | None = None) -> str:
    """The caption above and the notes below. It spans both columns if it must, and shrinks only if that is too few."""
    check_label(label)
    columns = sheet.shown
    n_characters = sum(max(map(len, [*each.heading.splitlines(), *each.cells])) + 3 for each in columns)
    kind = "table" if n_characters <= _COLUMN_CHARACTERS else "table*"
    sides = "".join("l" if each.is_text else "r" for each in columns)
    headings = [
        rf"\shortstack[{side}]{{" + r"\\".join(map(_escape, each.heading.splitlines())) + "}"
        for side, each in zip(sides, columns, strict=True)
    ]
    cells = [map(_escape, each.cells) for each in columns]
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,graphicx}",
            rf"\begin{{{kind}}}",
            r"  \centering",
            rf"  \caption{{{_prose(sheet.sentence)}}}",
            *([] if label is None else [rf"  \label{{{label}}}"]),
            r"  \footnotesize",
            r"  \resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{"
            rf"\begin{{tabular}}{{{sides}}}",
            r"    \toprule",
            _line(headings),
            r"    \midrule",
            *map(_line, zip(*cells, strict=True)),
            r"    \bottomrule",
            r"  \end{tabular}}",
            rf"  \par\smallskip\parbox{{\linewidth}}{{\scriptsize {_prose(' '.join(sheet.all_notes))}}}",
            rf"\end{{{kind}}}",
            "",
        ]
    )


def _escape(text: str) -> str:
    text = re.sub(r"(?<![\w-])-(?=\d)", "−", text)
    return "".join(_LATEX.get(character, character) for character in text).replace("--", "-{}-")


def _prose(text: str) -> str:
    """With proper quotation marks, and no line break inside "k = 4" or "95 %"."""
    text = re.sub(r'"([^"]*)"', r"``\1''", _escape(text))
    return text.replace(" = ", "~=~").replace(r" \%", r"~\%")


def _line(cells: Sequence[str]) -> str:
    return "    " + " & ".join(cells) + r" \\"
