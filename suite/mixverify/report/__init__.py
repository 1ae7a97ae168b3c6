"""Turns results.json into report.html, report.pdf and junit.xml. Imports no Firedrake.

    results  →  composers  →  document  →  web, pdf

`composers` has one function for each kind of run. It puts together the blocks that the other
modules make into a `document.Document`, which the two templates only lay out. Commands enter
through `publishing`.
"""
