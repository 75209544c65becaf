"""Equations as MathML, which browsers typeset by themselves."""

import html
from typing import TypeAlias, TypedDict
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from blade.core.results.documents import ModelDocument

_TAGS = frozenset({"mrow", "mi", "mn", "mo", "mtext", "mspace", "msub", "msup", "msubsup", "mfrac", "msqrt"})
_ATTRIBUTES = frozenset({"mathvariant", "width", "stretchy", "fence", "form"})
_LONGEST_LATEX = 20_000


class MathNode(TypedDict):
    """A tree rather than markup: the page builds it node by node, so a name can't become a tag."""

    tag: str
    attributes: dict[str, str]
    text: str
    children: list["MathNode"]


Typeset: TypeAlias = dict[str, MathNode | None]


def typeset(model: ModelDocument) -> Typeset:
    """Each equation by target; None where the page should show the plain text instead."""
    return {equation.target: _tree(equation.latex) for equation in model.equations}


def _tree(latex: str) -> MathNode | None:
    if len(latex) > _LONGEST_LATEX:
        return None
    try:
        return _node(convert_to_element(latex)[0])
    except Exception:
        # An imported campaign may hold any text here, and the converter's errors share no base class.
        return None


def _node(element: Element) -> MathNode:
    if element.tag not in _TAGS:
        raise ValueError(f"no equation needs <{element.tag}>")
    return MathNode(
        tag=element.tag,
        attributes={name: value for name, value in element.attrib.items() if name in _ATTRIBUTES},
        text=html.unescape(element.text or ""),
        children=[_node(child) for child in element],
    )
