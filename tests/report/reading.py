"""Reads reports back as a reader would see them."""

import csv
import io
from html.parser import HTMLParser
from urllib.parse import unquote

from pypdf import PdfReader

from mixverify.report.build import compose, render
from mixverify.report.document import unfolded


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(content.decode())

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.elements if attribute in attributes]

    def downloads(self):
        links = {a["download"]: unquote(a["href"].partition(",")[2]) for _, a in self.elements if "download" in a}
        return {name: list(csv.reader(io.StringIO(text.removeprefix("\ufeff")))) for name, text in links.items()}


class Reports:
    def __init__(self, results, benchmarks=None):
        files = render(results, benchmarks)
        self.html, self.pdf = Page(files["report.html"]), PdfReader(io.BytesIO(files["report.pdf"]))
        self.texts = [squeezed(self.html.text), squeezed("".join(page.extract_text() for page in self.pdf.pages))]

    def both_say(self, words):
        return all(squeezed(words) in text for text in self.texts)

    def neither_says(self, words):
        return not any(squeezed(words) in text for text in self.texts)


def squeezed(text):
    return "".join(
        text.replace("\N{SOFT HYPHEN}", "").replace("\N{WORD JOINER}", "").replace("\N{ZERO WIDTH SPACE}", "").split()
    )


def words(text):
    return "".join(span.text for span in text).replace("\N{NO-BREAK SPACE}", " ")


def blocks(results, kind):
    return [block for section in compose(results).sections for block in unfolded(section.blocks) if block.kind == kind]
