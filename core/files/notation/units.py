"""Enough about units to tell them from names, and to convert between prefixes."""

import re
import unicodedata

_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1}
_PREFIXES |= {"h": 100.0, "k": 1e3, "M": 1e6, "G": 1e9}
_SYMBOLS = frozenset("m g s A K V W J N Pa Hz Ω F H T C S L M mol rad bar eV".split())  # noqa: SIM905
_SECONDS = {
    1e-9: "nanosecond nanos",
    1e-6: "microsecond micros usec",
    1e-3: "millisecond millis msec",
    1.0: "second sec sek sekunde sekunden seconde segundo с сек 秒",
    60.0: "min minute minuten minuto мин 分",
    3600.0: "h hr hour stunde stunden heure hora ч",
    86_400.0: "d day tag tage jour día dia",
    604_800.0: "wk week woche wochen",
    2_629_800.0: "month monat monate",
    31_557_600.0: "yr year jahr jahre",
}
_WORDS: dict[str, tuple[str, float]] = {
    word: (symbol, 1.0)
    for symbol, words in {
        "V": "volt",
        "A": "amp ampere",
        "N": "newton",
        "m": "meter metre",
        "g": "gram",
        "L": "liter litre",
        "Ω": "ohm",
        "K": "kelvin",
        "W": "watt",
        "rad": "radian",
        "°": "° deg degree grad",
        "°C": "°c degc celsius ºc",
        "°F": "°f degf fahrenheit",
        "%": "% percent pct",
    }.items()
    for word in words.split()
} | {word: ("s", size) for size, words in _SECONDS.items() for word in words.split()}
_OTHER_WORDS = re.compile(
    r"-+|1|a\.?u\.?|arb\.?( ?units?)?|counts?|cps|pp[mb]|rpm|psi|atm|torr|mmhg|dbm?"
    r"|px|pixels?|ft|inch|lbf?|mph"
    r"|thousands?|millions?|units?|individuals|cells|sequence|samples?|none|unitless|%rh"
    r"|[hms:.]{4,}|[ymd/.-]{6,}",
    re.IGNORECASE,
)


def is_unit(text: str) -> bool:
    """Whether it is made of known units, such as `kg*m/s^2`."""
    text = unicodedata.normalize("NFKC", text.strip())
    if _OTHER_WORDS.fullmatch(text) or _measure(text):
        return True
    factors = [re.sub(r"\^?[-−]?\d$", "", part) for part in re.split(r"[/*·⋅ ()]+", text.removeprefix("1/"))]
    known = [_measure(part) or _OTHER_WORDS.fullmatch(part) for part in factors if part]
    return bool(known) and all(known) and not re.fullmatch(r"[A-Za-z]+\d", text)


def seconds_in(unit: str | None) -> float | None:
    measure = _measure(unit or "")
    return measure[1] if measure and measure[0] == "s" else None


def conversion(source: str, target: str) -> float | None:
    """The factor from one unit to the other; None if it is unknown, or if no factor will do."""
    if _squeezed(source) == _squeezed(target):
        return 1.0
    if source.count("/") == target.count("/") == 1:
        above, below = (conversion(a, b) for a, b in zip(source.split("/"), target.split("/"), strict=True))
        return above / below if above and below else None
    first, second = _measure(source), _measure(target)
    if first and second and first[0] == second[0]:
        return float(f"{first[1] / second[1]:.15g}")
    return None


def are_incompatible(source: str, target: str) -> bool:
    """Whether both are known units, with no factor between them."""
    known = all(_measure(unit) or unit in ("ft", "inch", "psi", "atm") for unit in (source, target))
    return known and conversion(source, target) is None and source.lstrip("°") != target.lstrip("°")


def _squeezed(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).replace(" ", "").replace("^", "")


def _measure(unit: str) -> tuple[str, float] | None:
    """The base unit and how many of it make this one."""
    unit = _squeezed(unit)
    symbol = re.sub(r"l$", "L", unit) if len(unit) <= 2 else unit
    if symbol in _SYMBOLS:
        return symbol, 1.0
    if symbol[:1] in _PREFIXES and symbol[1:] in _SYMBOLS:
        return symbol[1:], _PREFIXES[symbol[0]]
    word = unit.casefold().rstrip(".")
    return _WORDS.get(word) or (_WORDS.get(word.removesuffix("s")) if len(word) > 2 else None)
