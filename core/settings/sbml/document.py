"""An SBML document's tree, once it is known to hold only what an ODE can express."""

import codecs
import math
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from blade.core.base.errors import InputError, quoted

_UNSUPPORTED = {
    "event": "events",
    "algebraicRule": "algebraic rules",
    "stoichiometryMath": "stoichiometries given as formulas",
}


def refusal(reason: str) -> InputError:
    return InputError("sbml", reason)


def parse_model(content: str | bytes) -> Element:
    """The `model` element, with every tag stripped of its namespace."""
    if isinstance(content, bytes) and content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        # Editors change the encoding without changing the declaration.
        content = content.decode("utf-16", errors="replace")
    try:
        parser = XMLParser(target=_Builder())
        text = (
            content.lstrip("\ufeff \t\r\n")
            if isinstance(content, str)
            else content.removeprefix(codecs.BOM_UTF8).lstrip()
        )
        parser.feed(text)
        root: Element = parser.close()
    except InputError:
        raise
    except (ParseError, ValueError, LookupError) as error:
        raise refusal(f"it is no well-formed XML ({error}); give the file's whole text") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "sbml" or (model := root.find("model")) is None:
        raise refusal("it holds no SBML model")
    if root.get("level") not in ("2", "3"):
        raise refusal(f"SBML Level {quoted(root.get('level', ''))} is not supported; save it as Level 2 or 3")
    for name, value in root.attrib.items():
        if name.endswith("}required") and value.strip() in ("true", "1"):
            raise refusal(f"the package {quoted(name.split('/')[-2])} is not supported; flatten the model")
    for element in list(model.iter()):
        element[:] = [
            child for child in element if child.tag not in ("notes", "annotation", "annotation-xml")
        ]
    for element in model.iter():
        is_fast = element.tag == "reaction" and flag(element, "fast")
        feature = "fast reactions" if is_fast else _UNSUPPORTED.get(element.tag)
        if feature := "conversion factors" if element.get("conversionFactor") else feature:
            where = f" (see {quoted(name)})" if (name := element.get("id", "")) else ""
            raise refusal(
                f"{feature} are not supported{where}; write the model with reactions and rate rules alone"
            )
    return model


def flag(element: Element, attribute: str) -> bool:
    return element.get(attribute, "").strip() in ("true", "1")


def number(text: str, what: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise refusal(f"{what} is {quoted(text.strip())}, which is no finite number")


class _Builder(TreeBuilder):
    def doctype(self, name: str, pubid: str | None, system: str | None) -> None:
        """Entities can blow a small file up without limit, and SBML has no use for them."""
        raise refusal("a DOCTYPE is not supported; remove it")
