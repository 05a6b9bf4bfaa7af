"""One HTML page that needs no other file, and runs nothing. Users' words stay words."""

from base64 import b64encode
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from jaxrel.output.page import Block, Report
from jaxrel.output.printable import printable

# The page may load nothing and run nothing, whatever it were to hold.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1e21; background: #fff; max-width: 64rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; line-height: 1.25; }
h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #d0d4da; break-after: avoid; }
section > div { overflow-x: auto; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums;
        overflow-wrap: normal; }
th, td { padding: 0.2rem 0.8rem; border-bottom: 1px solid #e4e7eb; }
th { border-bottom-color: #8a919c; }
#cautions > div { background: #fff8e6; border-left: 4px solid #e0a100; padding: 0.1rem 1rem; }
.pictures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr));
            gap: 1rem; }
img { width: 100%; }
img, table { break-inside: avoid; }
@media print { body { margin: 0; font-size: 10pt; } .pictures { grid-template-columns: 1fr 1fr; } }
"""


class Picture(NamedTuple):
    description: str
    png: bytes


class Section(NamedTuple):
    heading: str
    blocks: Sequence[Block]
    pictures: Sequence[Picture] = ()


def document(title: str, sections: Sequence[Section]) -> str:
    """A section that holds nothing is left out."""
    head = (
        f'<meta charset="utf-8">\n<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{_text(title)}</title>\n<style>{_STYLE}</style>"
    )
    body = f"<h1>{_text(title)}</h1>\n{''.join(map(_section, sections))}"
    return f'<!DOCTYPE html>\n<html lang="en">\n<head>\n{head}\n</head>\n<body>\n{body}</body>\n</html>\n'


def _section(section: Section) -> str:
    words = Report(section.blocks)
    images = "".join(
        f'<img alt="{_text(each.description)}" src="data:image/png;base64,{b64encode(each.png).decode()}">\n'
        for each in section.pictures
    )
    content = words._repr_html_() * bool(words) + f'\n<div class="pictures">\n{images}</div>' * bool(images)
    anchor = _text(section.heading.lower().replace(" ", "-"))
    return f'<section id="{anchor}">\n<h2>{_text(section.heading)}</h2>\n{content}\n</section>\n' * bool(
        content
    )


def _text(text: str) -> str:
    return escape(printable(text))
