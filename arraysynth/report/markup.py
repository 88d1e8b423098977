"""The HTML of a report's parts. Every string that comes in is escaped here.

A template library would save nothing: `element` escapes all text, and drops control characters.
"""

import base64
import html
import re
from collections.abc import Iterable, Sequence

from arraysynth.report.gallery import PIXELS, Picture

# The policy lets a browser load nothing but the page's own style and pictures.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# Control characters and lone surrogates, which HTML and UTF-8 cannot hold.
_NOT_TEXT = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_STYLE = """
* { box-sizing: border-box }
body { margin: 0 auto; max-width: 68rem; padding: 1.5rem 1rem 3rem; color: #1d2127;
  background: #fff; font: 16px/1.5 system-ui, sans-serif; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; line-height: 1.25; margin: 0 0 1rem }
h2 { font-size: 1.2rem; margin: 2.2rem 0 .6rem }
p, ul { margin: .5rem 0 }
.verdict { margin: 0 0 1rem; padding: .8rem 1rem; border-left: .35rem solid; font-size: 1.1rem }
.verdict.good { border-color: #00795a; background: #e8f6f0 }
.verdict.bad { border-color: #c00f27; background: #fdecee }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
table.narrow { max-width: 46rem }
th, td { padding: .3rem .5rem; text-align: left; vertical-align: top;
  border-bottom: 1px solid #e2e5e9 }
thead th { border-bottom-color: #1d2127; vertical-align: bottom; overflow-wrap: normal }
tbody th { font-weight: normal; min-width: 5.5rem }
.number { text-align: right; overflow-wrap: normal }
thead + tbody td { overflow-wrap: break-word }
td.number { white-space: nowrap }
tr.bad > * { color: #b00e24; font-weight: 600 }
.figures { display: grid; margin-top: 1rem; gap: 1.8rem 1.5rem;
  grid-template-columns: repeat(auto-fill, minmax(min(100%, 26rem), 1fr)) }
figure { margin: 0; break-inside: avoid }
img { display: block; width: 100%; height: auto }
figcaption, .aside { color: #535a64; font-size: .9rem }
pre { padding: .8rem 1rem; background: #f4f5f7; font-size: .85rem; white-space: pre-wrap;
  max-height: 40rem; overflow-y: auto }
@media (min-width: 45rem) { tbody th { min-width: 9rem } }
@media (max-width: 30rem) { table { font-size: .85rem } th, td { padding: .3rem } }
@media print { pre { max-height: none } .figures { grid-template-columns: 1fr 1fr } }
"""


def element(tag: str, content: str, attributes: str = "") -> str:
    """Return an element that holds plain text."""
    text = html.escape(_NOT_TEXT.sub(" ", content))
    return f"<{tag}{' ' * bool(attributes)}{attributes}>{text}</{tag}>"


def bullets(items: Iterable[str]) -> str:
    """Return a list, or nothing if there are no items."""
    inner = "".join(element("li", item) for item in items)
    return f"<ul>{inner}</ul>" if inner else ""


def table(
    head: Sequence[str],
    rows: Iterable[Sequence[str]],
    *,
    numbers: Sequence[int] = (),
    bad: Sequence[int] = (),
    narrow: bool = False,
) -> str:
    """Return a table, with the columns in `numbers` set right and the rows in `bad` in red."""

    def cell(tag: str, column: int, text: str) -> str:
        return element(tag, text, 'class="number"' * (column in numbers))

    def cells(row: Sequence[str], tag: str) -> str:
        # A row's first cell is its heading.
        return "".join(cell(tag if i else "th", i, text) for i, text in enumerate(row))

    top = f"<thead><tr>{cells(head, 'th')}</tr></thead>" if head else ""
    starts = {False: "<tr>", True: '<tr class="bad">'}
    body = "\n".join(f"{starts[i in bad]}{cells(row, 'td')}</tr>" for i, row in enumerate(rows))
    start = '<table class="narrow">' if narrow else "<table>"
    return f"{start}{top}<tbody>\n{body}\n</tbody></table>"


def figures(pictures: Iterable[Picture]) -> str:
    """Return the pictures, each held in the page itself."""
    parts = (
        f'<figure><img alt="{html.escape(picture.file.removesuffix(".png").replace("-", " "))}" '
        f'width="{PIXELS[0]}" height="{PIXELS[1]}" '
        f'src="data:image/png;base64,{base64.b64encode(picture.png).decode()}">'
        f"{element('figcaption', picture.caption)}</figure>\n"
        for picture in pictures
    )
    return f'<div class="figures">\n{"".join(parts)}</div>'


def document(title: str, parts: Iterable[str]) -> str:
    """Return the whole page around parts that are HTML already."""
    head = (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"{element('title', title)}\n<style>{_STYLE}</style>\n</head>\n<body>"
    )
    return "\n".join([head, element("h1", title), *filter(None, parts), "</body>\n</html>\n"])
