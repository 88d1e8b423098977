"""Rows of text as a table, for a terminal and for Jupyter."""

import html
from collections.abc import Iterable, Sequence

from arraysynth.core.text import printable


def aligned(rows: list[tuple[str, str]], title: str = "") -> str:
    """Return a title, if there is one, and the rows as two columns of plain text."""
    rows = [(printable(label), text) for label, text in rows]
    width = min(max((len(label) for label, _ in rows), default=0), 36)
    lines = [f"{label:<{width}}  {text}" for label, text in rows]
    return printable("\n".join([title, *lines] if title else lines))


def html_table(rows: Iterable[Sequence[str]], title: str = "", *, has_header: bool = False) -> str:
    """Return any title and the rows as HTML. The first row, or else column, heads the others."""

    def cell(text: str, row: int, column: int) -> str:
        tag = "td" if (row if has_header else column) else "th"
        return f'<{tag} style="text-align:left">{html.escape(text)}</{tag}>'

    lines = (
        "".join(cell(text, number, column) for column, text in enumerate(row))
        for number, row in enumerate(rows)
    )
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    caption = f"<caption>{html.escape(title)}</caption>" * bool(title)
    # These classes keep MathJax from reading a $ in a title as a formula.
    return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{body}</table>'
