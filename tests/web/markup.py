"""Reads a page as a person would: its words, its links and its tables."""

import re
from html.parser import HTMLParser


class Page(HTMLParser):
    def __init__(self, response):
        super().__init__()
        self.elements, self.rows, self._words, self._cell = [], [], [], None
        self.feed(response.text)
        self.text = _tidy(self._words)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        elif tag in ("th", "td"):
            self._cell = len(self._words)
        if tag not in ("a", "b", "code"):
            self._words.append(" ")

    def handle_endtag(self, tag):
        if tag in ("th", "td"):
            self.rows[-1].append(_tidy(self._words[self._cell :]))

    def handle_data(self, data):
        self._words.append(data)

    def find(self, tag, **wanted):
        return [found for name, found in self.elements if name == tag and wanted.items() <= found.items()]

    def links(self, prefix=""):
        return [anchor["href"] for anchor in self.find("a") if anchor["href"].startswith(prefix)]

    def row(self, heading):
        return next(row for row in self.rows if row[0].startswith(heading))


def _tidy(words):
    return re.sub(r"\s+", " ", "".join(words)).strip()
