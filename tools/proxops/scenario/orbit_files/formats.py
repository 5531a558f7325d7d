"""Tells an orbit file's format from what it holds, since its name's ending says little."""

import re

from proxops.scenario.orbit_files import element_sets
from proxops.scenario.orbit_files.picking import Entry


def entries_of(text: str) -> list[Entry]:
    """Return every orbit in a file. A title above them is passed over. Raises ValueError."""
    if not text.strip():
        raise ValueError("is empty")
    if re.search(r"(?i)<(!doctype html|html)\b", text[:4000]):
        raise ValueError("is a web page. Save the data itself, as plain text")
    if not (entries := _entries(text)):
        first = text.strip().partition("\n")[0][:60]
        raise ValueError(f'holds no TLE, OMM, OPM or OEM. It starts "{first}"')
    return entries


def _entries(text: str) -> list[Entry]:
    xml = re.search(r"(?m)^[ \t]*(<\?xml[^>]*>)|^[ \t]*(?=<[\w!])", text)
    is_xml = xml is not None and re.search(r"<([\w.-]+:)?segment\b", text) is not None
    body = _from(text, xml.end()) if xml and is_xml else text
    if is_xml and "<!DOCTYPE" in body:
        raise ValueError("has a DOCTYPE, which no CCSDS message has")
    if re.search(r"(?im)^[ \t]*CCSDS_O[PE]M_VERS|<([\w.-]+:)?o[pe]m[\s>]", body):
        from proxops.scenario.orbit_files.states import state_entries

        return state_entries(body, is_xml)
    if is_xml:
        return element_sets.from_xml(body)
    if start := re.search(r'(?m)^[ \t]*(\[\s*[\]{]|\{\s*")', text):
        return element_sets.from_json(_from(text, start.start()))
    if re.search(r"(?im)^[ \t]*(MEAN_MOTION[ \t]*=|CCSDS_OMM_VERS[ \t]*=)", text):
        return element_sets.from_key_values(text)
    if header := re.search(r"(?im)^(?=.*\bMEAN[_ ]MOTION\b).*[,;\t|]", text):
        return element_sets.from_csv(_from(text, header.start()))
    if other := re.search(r"CCSDS_(\w{3})_VERS", text):
        raise ValueError(f"is a CCSDS {other[1]}. An orbit is read from an OMM, an OPM, an OEM or a TLE")
    return element_sets.from_tle(text)


def _from(text: str, start: int) -> str:
    """Blank what comes before, so that lines keep their numbers."""
    return "\n" * text.count("\n", 0, start) + text[start:]
