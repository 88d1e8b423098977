"""Acoular's microphone geometry: XML with a <pos> tag for each element, in metres."""

from collections import Counter

from arraysynth.core import limits
from arraysynth.core.errors import InputError, require
from arraysynth.io.options import ReadOptions
from arraysynth.io.tables.labels import Heading
from arraysynth.io.tables.table import Table

_MOST_ATTRIBUTES = 50


def acoular_table(text: str, options: ReadOptions) -> Table:
    """Return the tags as rows, with a column for each attribute."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, fromstring

    limits.check_limit("XML tags", text.count("<"), 2 * limits.ELEMENTS + 1000, "Use fewer.")
    try:
        root = fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError(
            "the XML declares entities, which are not expanded. Remove them."
        ) from None
    except ParseError as error:
        raise InputError(f"the XML is cut short or malformed: {error}. Mend it.") from None
    tags = [tag for tag in root.iter() if tag.tag.rpartition("}")[2].lower() == "pos"]
    require(tags, 'the XML has no <pos x="…" y="…" z="…"/> tags. Give an Acoular geometry.')
    found = [{key.lower(): " ".join(value.split()) for key, value in t.items()} for t in tags]
    present = Counter(key for row in found for key in row)
    limits.check_limit("attributes", len(present), _MOST_ATTRIBUTES, "Remove those not needed.")
    keys = list(dict.fromkeys(["x", "y", *present]))
    # Any attribute that Acoular itself does not write gets no role, and is named if it matters.
    return Table(
        tuple(Heading(key, key if key in ("x", "y", "z", "name") else "") for key in keys),
        [[row.get(key, "") for key in keys] for row in found],
        list(range(1, len(found) + 1)),
        options,
        place="<pos> tag",
    )
