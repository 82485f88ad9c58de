"""The words in Latin letters that a page shows or reads out, except in elements that name their own language."""

import re
from html.parser import HTMLParser

READ_OUT = ("aria-label", "placeholder", "alt", "title")
VOID = ("input", "img", "meta", "link", "br")
NAMES = re.compile(r"inventory-em|Excel|CSV")


class UnmarkedWords(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.words, self._skipped = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag not in VOID and (self._skipped or ("lang" in given and tag != "html")):
            self._skipped.append(tag)
        for name in READ_OUT:
            self.handle_data(given.get(name) or "")

    def handle_endtag(self, tag):
        if self._skipped[-1:] == [tag]:
            self._skipped.pop()

    def handle_data(self, data):
        if not self._skipped:
            self.words += re.findall(r"[A-Za-z]{2,}", NAMES.sub("", data))
