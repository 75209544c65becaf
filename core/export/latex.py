"""A model as LaTeX to paste into a paper."""

import re
import unicodedata

from blade.core.export.terms import interval_text
from blade.core.model.expressions import name_to_latex
from blade.core.model.expressions.printing import number_to_latex
from blade.core.results.documents import ModelDocument
from blade.core.results.formatting import rounded

_GREEK_NAME = re.compile(r"GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)")
# LaTeX has no command for the Greek letters that look like Latin ones.
_LOOKALIKES = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))


def model_latex(model: ModelDocument) -> str:
    """An `align*` environment, which needs amsmath. The 95% intervals follow as comments."""
    rows = [_portable(equation.latex).replace(" = ", " &= ", 1) for equation in model.equations]
    rows += [
        f"{_portable(name_to_latex(one.name))} &= {_number(one.value, one.std)}" for one in model.parameters
    ]
    terms = [(equation.target, term) for equation in model.equations for term in equation.terms]
    intervals = [f"% {target}, {term.name}: {interval_text(term.interval)}\n" for target, term in terms]
    intervals += [
        f"% {one.name} in {term.form}: {interval_text(one.interval)}\n"
        for _, term in terms
        for one in term.constants
    ]
    intervals += [
        f"% {one.name}: {interval_text(one.interval)}{'' if one.identified else ', not identified'}\n"
        for one in model.parameters
        if not one.fixed
    ]
    body = " \\\\\n".join(f"  {row}" for row in rows)
    heading = "% 95% intervals\n" if intervals else ""
    return f"\\begin{{align*}}\n{body}\n\\end{{align*}}\n{heading}{''.join(intervals)}"


def _number(value: float, std: float) -> str:
    return number_to_latex(rounded(value, std) if std else f"{value:g}")


def _portable(latex: str) -> str:
    """pdfLaTeX takes no Greek letter or accent in mathematics."""
    return "".join(char if char.isascii() else _command(char) for char in latex)


def _command(char: str) -> str:
    plain = unicodedata.normalize("NFKC", char)
    if plain in _LOOKALIKES or plain.isascii():
        return _LOOKALIKES.get(plain, plain)
    if greek := _GREEK_NAME.fullmatch(unicodedata.name(plain[0], "")):
        name = greek[2].replace("LAMDA", "LAMBDA")
        return "{\\" + (name.lower() if greek[1] == "SMALL" else name.capitalize()) + "}"
    return f"\\text{{{char}}}"
