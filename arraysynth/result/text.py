"""Rows of (label, text) as a table, for a terminal and for Jupyter."""

import html

from arraysynth.core.text import printable


def aligned(rows: list[tuple[str, str]], title: str = "") -> str:
    """Return a title, if there is one, and the rows as two columns of plain text."""
    rows = [(printable(label), text) for label, text in rows]
    width = min(max((len(label) for label, _ in rows), default=0), 36)
    lines = [f"{label:<{width}}  {text}" for label, text in rows]
    return printable("\n".join([title, *lines] if title else lines))


def html_table(rows: list[tuple[str, str]], title: str) -> str:
    """Return a title, if there is one, and the rows as an HTML table."""
    cell = '<{0} style="text-align:left">{1}</{0}>'
    body = "".join(
        f"<tr>{cell.format('th', html.escape(label))}{cell.format('td', html.escape(text))}</tr>"
        for label, text in rows
    )
    caption = f"<caption>{html.escape(title)}</caption>" * bool(title)
    # These classes keep MathJax from reading a $ in a title as a formula.
    return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{body}</table>'
