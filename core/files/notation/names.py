"""What a column's header says: its name, its unit, and whether it is time, a run label or a derivative."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import takewhile

from blade.core.files.notation.units import is_unit, seconds_in
from blade.core.settings.system import MAX_NAME_LENGTH

_TIME_WORDS = re.compile(
    r"time|times|zeit|temps|tiempo|tempo|tid|tijd|czas|čas|aika|zaman|idő|время|час|时间|時間|時刻|시간"
    r"|elapsed|runtime|uptime|laufzeit|messzeit|tspan|tout|tvec|tt"
)
_CALENDAR_WORDS = re.compile(
    r"timestamp|datetime|date|datum|fecha|uhrzeit|zeitstempel|epoch|дата|日期|année|annee|año|ano|anno|год|年"
)
COMPLEX_PARTS = ("_re", "_im")

_NARROW = str.maketrans("（）［］【】／", "()[][]/")
_RUN_WORDS = (
    "run|trial|drop|experiment|exp|replicate|rep|repeat|batch|series|trajectory|traj|shot|sweep|episode"
    "|measurement|subject|specimen|dataset|versuch|messung|lauf|essai|ensayo"
)
_RUN_NAME = re.compile(
    rf"(?:(?:{_RUN_WORDS}|test|case|group|well)(?: ?(?:id|no|nr|num|number|index|name))?|id)"
    r"|\w* ?condition ?id|member|reali[sz]ation"
)
_RUN_TAG = re.compile(rf"[(\[]?(?<![^\W_])(?:{_RUN_WORDS}|data set)[ _#.-]{{0,3}}\d+[)\]:]?", re.IGNORECASE)
_INDEX_NAME = re.compile(
    r"|unnamed( \d+)+|i|n|row ?(names?|id|num)?|obs|line|samples?|frame|point|scan|record|id|cycle|step"
    r"|(\w+ )?(index|idx|no|nr|number)"
)
_SPACE_NAME = re.compile(r"[xyzr]|xx|pos|position|space|depth|distance|location|ort|x grid|xgrid")
_AXIS_WORDS = "pos|position|coord|coordinate|grid|points|[cmnuμ]?m|px"
_AXIS_NAME = re.compile(
    rf"(?:(?:{_AXIS_WORDS}) ?)?[xyz](?: ?(?:{_AXIS_WORDS}))?|yy|zz|lat(itude)?|lon(gitude)?"
)
_OTHER_COORDINATE = re.compile(r"x[0-3]|theta|phi|θ|φ|radius|height|width|row|col(umn)?|[ij]")
_VARIABLE_NAME = re.compile(
    r"(variable|var|channel|signal|sensor|tag|species|quantity|parameter|metric|field|key|observable"
    r"|analyte|topic)s? ?(id|name)?"
)
_WELL_NAME = re.compile(r"A?[A-Z]\d{1,2}")
_RUN_LABEL = re.compile(rf"(?:{_RUN_WORDS}|test|case|sim|simulation|trajectorie)s?(?: ?\d+| [a-z])?|[\d ]+")
_BRACKETED = re.compile(r"(.*?)(\s*)(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\})")
_DERIVATIVES = (
    (
        re.compile(r"d\^?[2²] ?(.+?) ?[/_] ?dt\^?[2²]|(.+?)[_ ]?ddot|(.+?)(?:''|″|[_ ]tt)", re.IGNORECASE),
        "tt",
    ),
    (re.compile(r"d[ _]?\(?(.+?)\)? ?[/_]? ?dt|(.+?)[_ ]?dot|(.+?)(?:['′]|[_ ]t)", re.IGNORECASE), "t"),
)
_UNCERTAINTY_WORDS = "err|error|std|stdev|sd|sigma|unc|uncertainty|sem|σ"
_UNCERTAINTY = re.compile(
    rf"(.+?)[_ ](?:{_UNCERTAINTY_WORDS})|(?:{_UNCERTAINTY_WORDS})[_ ](.+)", re.IGNORECASE
)


def tidy(header: str) -> str:
    """One line of visible text, of a length that is safe to search and to store."""
    visible = "".join(char for char in " ".join(header[:200].split()) if char.isprintable())
    if len(visible) > 2 and visible[0] == visible[-1] and visible[0] in "'\"":
        visible = visible[1:-1]
    return unicodedata.normalize("NFC", visible).translate(_NARROW).strip()


def split_header(header: str) -> tuple[str, str | None]:
    """The label and the unit of `Time (s)`, `x [m]`, `Zeit t / s`, `U/V`, `x in m` or `x, m`."""
    if (parts := _BRACKETED.fullmatch(header)) and parts[1]:
        inside = next(text for text in parts.groups()[2:] if text is not None).strip()
        if inside.replace(" ", "") in ("t", "x,t", "t,x", "", "-"):
            return parts[1], None
        if is_unit(inside) or (not inside.isdecimal() and (parts[2] or parts[3] is None)):
            return parts[1].rstrip(" ,/_"), inside
    for separator in (" / ", " in ", ", ", "/"):
        label, found, unit = header.partition(separator)
        if found and label and not re.match(r"d[tx]\b", unit) and (separator == " / " or is_unit(unit)):
            return label.strip(), unit.strip()
    return header, None


def unbracketed(unit: str) -> str:
    return unit[1:-1].strip() if unit[:1] + unit[-1:] in ("()", "[]") else unit


def words(label: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", label)
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", spaced).casefold())


def folded(label: str) -> str:
    """The same for spellings that differ only in case, spacing and punctuation."""
    return " ".join(words(label.casefold()))


@lru_cache(maxsize=4096)
def time_rank(label: str, unit: str | None = None) -> int:
    """How surely a header means time: 0 is not at all, and 4 is `t` or `time`."""
    parts = [re.sub(r"(?<=\D)\d+$", "", word) for word in words(label) if not word.isdecimal()]
    if not parts or (unit and not seconds_in(unit.lower()) and ":" not in unit and is_unit(unit)):
        return 0
    if len(parts) > 1 and seconds_in(parts[-1]):
        parts, unit = parts[:-1], parts[-1]
    if parts == ["t"]:
        return 4 if unit or not label.startswith("T") else 1
    if _TIME_WORDS.fullmatch(parts[0]) and parts[1:] in ([], ["t"]):
        return 4
    if _CALENDAR_WORDS.fullmatch("".join(parts)) or (len(parts[0]) > 2 and seconds_in(" ".join(parts))):
        return 3
    if any(_TIME_WORDS.fullmatch(word) or _CALENDAR_WORDS.fullmatch(word) for word in parts):
        return 2
    return 1 if seconds_in(unit) or seconds_in(label) else 0


def header_time_rank(header: str) -> int:
    return time_rank(*split_header(tidy(header)))


def time_unit_in(label: str) -> str | None:
    """The unit in a name such as `time_ms` or `hours`."""
    return next((word for word in reversed(words(label)) if seconds_in(word)), None)


def is_run_name(label: str) -> bool:
    return _RUN_NAME.fullmatch(folded(label)) is not None


def is_index_name(label: str) -> bool:
    return _INDEX_NAME.fullmatch(folded(label)) is not None


def is_space_name(label: str) -> bool:
    return _SPACE_NAME.fullmatch(folded(label)) is not None


def is_axis_name(label: str) -> bool:
    """Whether it names a Cartesian or geographic coordinate, as `y` and `x_mm` do."""
    return _AXIS_NAME.fullmatch(folded(label)) is not None


def is_position_name(label: str) -> bool:
    return is_space_name(label) or is_axis_name(label)


def axis_letter(label: str) -> str | None:
    """`y` of `Y`, `y_mm` or `latitude`."""
    if not is_axis_name(label):
        return None
    plain = re.sub("pos(ition)?|px", "", folded(label))
    return {"lon": "x", "lat": "y"}.get(plain[:3]) or next((char for char in plain if char in "xyz"), None)


def may_be_coordinate(label: str) -> bool:
    return is_position_name(label) or bool(_OTHER_COORDINATE.fullmatch(folded(label)))


def is_variable_name(label: str) -> bool:
    """Whether its values say which variable a reading is of."""
    return _VARIABLE_NAME.fullmatch(folded(label)) is not None


def is_well_name(label: str) -> bool:
    return _WELL_NAME.fullmatch(label) is not None


def is_run_label(text: str) -> bool:
    """Such as `run 2`, `trials`, `7`, or the item `data{2}` of a list."""
    return text.endswith("}") or _RUN_LABEL.fullmatch(folded(text[:200])) is not None


def shared_length(names: Sequence[Sequence[str]]) -> int:
    """How many letters, or words, they all start with."""
    return sum(1 for _ in takewhile(lambda items: len(set(items)) == 1, zip(*names, strict=False)))


def split_run_tag(header: str) -> tuple[str, str | None]:
    """`Run 2: Time (s)` as `Time (s)` and `Run 2`."""
    tag = _RUN_TAG.search(header)
    if tag is None:
        return header, None
    rest = re.sub(r"[_ ]+(?= )", "", header[: tag.start()] + header[tag.end() :]).strip(" _-:,")
    return rest, tag[0].strip("()[]:")


def derivative_of(label: str) -> tuple[str, str] | None:
    """`dx/dt`, `x_dot` or `x'` as `x` and the suffix `t`; `u_xx` as `u` and `xx`."""
    for pattern, suffix in _DERIVATIVES:
        if parts := pattern.fullmatch(label):
            return next(filter(None, parts.groups())), suffix
    spatial = re.fullmatch(r"(.+)_([xyzr]{1,4})", label, re.IGNORECASE)
    return (spatial[1], "".join(sorted(spatial[2].lower()))) if spatial else None


def uncertainty_of(label: str) -> str | None:
    parts = _UNCERTAINTY.fullmatch(label)
    return (parts[1] or parts[2]) if parts else None


def valid_name(label: str, axes: str = "t") -> str:
    """The nearest name that a variable may have. `axes` are the letters that spell derivatives."""
    kept = "".join(char if f"a{char}".isidentifier() else " " for char in label)
    name = "_".join(kept.replace("_", " ").split())
    if not (name[:1].isalpha() and name.isidentifier()):
        name = f"c{name}"
    name = name[: MAX_NAME_LENGTH - 4].rstrip("_")
    while (shorter := re.sub(f"_([{axes}]+)$", r"\1", name)) != name:
        name = shorter
    return name
