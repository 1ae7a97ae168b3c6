// One figure on a page of its own size, without its caption. This follows the text of layout.typ.
#let item = report.opening.first().figures.first()
#set page(width: span(item) * page-width / 12 + 12pt, height: auto, margin: 6pt, footer: none)
#small-multiples(item, captioned: false)
