"""The scripts and styles that pages are made of, and the policy that keeps all else out."""

import base64
import hashlib
import re
from importlib.metadata import distribution
from pathlib import Path

ASSETS = Path(__file__).parent / "assets"

# The only inline styles that Plotly needs: an empty one, which it fills through the object model, and the
# one that keeps a heat map's cells sharp.
_SHARP = (
    "optimizeSpeed -moz-crisp-edges -o-crisp-edges -webkit-optimize-contrast "
    "optimize-contrast crisp-edges pixelated"
)
_PLOTLY_STYLES = ("", "".join(f"image-rendering: {keyword}; " for keyword in _SHARP.split()))


def plotly_script() -> str:
    """plotly.js, from the installed Python package, which itself is never imported."""
    path = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
    script = path.read_text(encoding="utf-8")
    # It adds an inline style sheet for maps, which the policy forbids, unless one with that id is there.
    placeholders = [
        f'document.head.appendChild(document.createElement("meta")).id = "{sheet}";\n'
        for sheet in re.findall(r'getElementById\("([0-9a-f]{64})"\)', script)
    ]
    return "".join(placeholders) + script


def source_hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def content_policy(*more: str, scripts: str, styles: str) -> str:
    directives = [
        "default-src 'none'",
        f"script-src {scripts}",
        f"style-src {styles} 'unsafe-hashes' {' '.join(map(source_hash, _PLOTLY_STYLES))}",
        "img-src 'self' data: blob:",
        "base-uri 'none'",
        "form-action 'none'",
    ]
    return "; ".join([*directives, *more])
