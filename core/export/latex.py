"""A model as LaTeX to paste into a paper."""

import re
import unicodedata

from blade.core.model.expressions import name_to_latex
from blade.core.results.documents import ModelDocument
from blade.core.results.formatting import rounded

_GREEK_NAME = re.compile(r"GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)")
# LaTeX has no command for the Greek letters that look like Latin ones.
_LOOKALIKES = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))


def model_latex(model: ModelDocument) -> str:
    """An `align*` environment, which needs amsmath. The 95% intervals follow as comments."""
    rows = [_portable(equation.latex).replace(" = ", " &= ", 1) for equation in model.equations]
    intervals = [
        f"% {equation.target}, {term.name}: {term.interval[0]:.6g} to {term.interval[1]:.6g}\n"
        for equation in model.equations
        for term in equation.terms
    ]
    intervals += [
        f"% {one.name} in {term.form}: {one.interval[0]:.6g} to {one.interval[1]:.6g}\n"
        for equation in model.equations
        for term in equation.terms
        for one in term.constants
    ]
    rows += [
        f"{_portable(name_to_latex(one.name))} &= {_number(one.value, one.std)}" for one in model.parameters
    ]
    intervals += [
        f"% {one.name}: {one.interval[0]:.6g} to {one.interval[1]:.6g}"
        + ("\n" if one.identified else ", not identified\n")
        for one in model.parameters
        if not one.fixed
    ]
    body = " \\\\\n".join(f"  {row}" for row in rows)
    heading = "% 95% intervals\n" if intervals else ""
    return f"\\begin{{align*}}\n{body}\n\\end{{align*}}\n{heading}{''.join(intervals)}"


def _number(value: float, std: float) -> str:
    mantissa, _, exponent = (rounded(value, std) if std else f"{value:g}").partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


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
