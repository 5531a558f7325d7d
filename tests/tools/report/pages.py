"""Reads a written report without a browser."""

import base64
import html
import json
import re
from pathlib import Path

import numpy as np

NAME = "<b>=1+1</b>[red]"
TITLE = "</script><img src=x>&amp;"


def page_data(path):
    def unpacked(value):
        kind = next((kind for kind in ("f4", "f8", "u1") if kind in value), None)
        return np.frombuffer(base64.b64decode(value[kind]), kind) if kind else value

    payload = re.search(r'id="report-data">(.*?)</script>', Path(path).read_text(), re.DOTALL)[1]
    return json.loads(payload, object_hook=unpacked)


def lines(data, axis_title):
    figures = data["figures"].values()
    return [each["data"] for each in figures if each["layout"]["yaxis"].get("title") == {"text": axis_title}]


def section_text(path, name):
    """Return the words of a section, or "" if the page has none of that name."""
    found = re.search(f'<section id="{name}">(.*?)</section>', Path(path).read_text(), re.DOTALL)
    return html.unescape(" ".join(re.sub("<[^>]*>", " ", found[1]).split())) if found else ""
