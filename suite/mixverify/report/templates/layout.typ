// How the parts of a report.document.Document look. It arrives as JSON, and its strings are only ever shown, never evaluated.
// report.typ or figure.typ follows this text.
#let report = json(bytes(sys.inputs.document))
#let formulas = json(bytes(sys.inputs.formulas))

#let muted = rgb("#5f6368")
#let blue = rgb("#1a4f8b")
#let hairline = 0.3pt + luma(200)
#let colours = (
  confirmed: rgb("#1b6b45"), corrected: rgb("#8a5300"), differs: rgb("#8a5300"),
  failed: rgb("#b3261e"), inconclusive: rgb("#6b3fa0"), unsupported: muted, not_run: muted,
)
#let page-width = 178mm
#let sections = report.chapters.map(chapter => chapter.sections).join(default: ())
#let is-long = sections.len() > 12
// To save pages, chapters run on, and a figure may start the page after its observation.
#let is-compact = is-long and not report.with_data

#set document(title: report.title)
#set text(font: ("Libertinus Serif", "STIXGeneral", "DejaVu Sans"), size: if is-long { 9.5pt } else { 10pt }, lang: "en")
#set par(leading: 0.52em, spacing: 0.8em)
#set page(paper: "a4", margin: (x: 16mm, top: 15mm, bottom: 18mm), footer: context {
  set text(8pt, fill: muted)
  grid(columns: (1fr, auto), report.dateline, counter(page).display("1 / 1", both: true))
})
#show raw: set text(font: "DejaVu Sans Mono")
#show heading.where(level: 1): set text(14pt)
#show heading.where(level: 1): set block(above: 1.7em, below: 0.8em)
#show heading.where(level: 2): set text(11pt)
#show heading.where(level: 2): set block(above: 1.8em, below: 0.55em)

// mathtext has placed every glyph. The box stands on the baseline, and only a deep formula asks for more room.
#let piece(part) = {
  let room = calc.max(part.descent - 0.35, 0)
  let ascent = calc.max(part.ascent - 0.2, 0.5)
  box(width: part.width * 1em, height: (ascent + room) * 1em, baseline: room * 1em, {
    set text(top-edge: "baseline", bottom-edge: "baseline")
    for glyph in part.glyphs {
      place(top + left, dx: glyph.x * 1em, dy: (ascent - glyph.y) * 1em, text(
        font: glyph.family,
        size: glyph.size * 1em,
        style: if "Italic" in glyph.face { "italic" } else { "normal" },
        weight: if "Bold" in glyph.face { "bold" } else { "regular" },
        glyph.character,
      ))
    }
    for rule in part.rules {
      let bar = rect(width: rule.width * 1em, height: rule.height * 1em, fill: black)
      place(top + left, dx: rule.x * 1em, dy: (ascent - rule.y - rule.height) * 1em, bar)
    }
  })
}
// A tag for each glyph would swell the file, and tell a screen reader little.
#let formula(source) = formulas.at(source).map(part => pdf.artifact(piece(part))).join()

#let (open-end, open-start) = (regex("\\S$"), regex("^[^ ]")) // compiled once, since that is slow

// A word joiner keeps a formula on one line with the punctuation that touches it.
#let words(spans) = for (index, span) in spans.enumerate() {
  if type(span) == str { span }
  else if span.style == "formula" {
    let touches(other, pattern) = other != none and (if type(other) == str { other } else { other.text }).contains(pattern)
    if index > 0 and touches(spans.at(index - 1), open-end) { sym.wj }
    formula(span.text)
    if touches(spans.at(index + 1, default: none), open-start) { sym.wj }
  }
  else if span.style == "code" { raw(span.text) }
  else if span.style == "strong" { strong(span.text) }
  else if span.style == "link" { link(label(span.target), text(fill: blue, span.text)) }
  else if span.style == "verdict" { text(fill: colours.at(span.target), weight: "semibold", span.text) }
  else { text(fill: muted, span.text) }
}

#let anchor(name) = if name != "" [#metadata(none)#label(name)]

#let paragraph(item) = {
  let bars = (statement: luma(150), observation: blue, finding: colours.corrected, detail: colours.corrected, failure: colours.failed)
  let body = par(justify: item.style != "failure" and item.text.filter(span => type(span) != str and span.style == "code").len() < 8, words(item.text))
  if item.style in bars {
    let bar = (left: 1pt + bars.at(item.style))
    set text(8pt) if item.style == "detail"
    show "_": it => it + sym.zws // lets the long name of a case wrap
    let sticky = item.style == "statement" or (item.style == "observation" and not is-compact)
    block(width: 100%, sticky: sticky, stroke: bar, inset: (left: 7pt, y: 1.5pt), anchor(item.anchor) + body)
  } else if item.style == "small" { text(8pt, body) } else { body }
}

// What is too wide for the page is made smaller, never cut off.
#let fitted(make, smallest: 0) = context {
  let width = measure(make(1)).width
  make(calc.clamp(page-width / calc.max(width, 1pt) * 0.99, smallest, 1))
}

#let listing(item) = {
  let count = calc.max(item.header.len(), item.widths.len())
  let body(scale) = text(if item.prominent { 10pt } else { 7.8pt } * scale, table(
    columns: if item.widths == () { count } else { item.widths.map(width => width * 1fr) },
    align: range(count).map(index => if index in item.numeric { right } else { left }),
    stroke: none,
    inset: (x: 0.42em, y: 0.3em),
    table.header(table.hline(stroke: 0.7pt), ..item.header.map(cell => strong(words(cell))), table.hline(stroke: 0.4pt)),
    ..item.rows.map(row => if row.style == "heading" {
      (table.header(level: 2, table.cell(colspan: count, fill: rgb("#f1f1ee"), emph(words(row.cells.first())))),)
    } else {
      (if row.style == "opens" { (table.hline(stroke: hairline),) } else { () }) + (anchor(row.anchor) + words(row.cells.first()),) + row.cells.slice(1).map(words)
    }).join(default: ()),
    table.hline(stroke: 0.7pt),
  ))
  set par(leading: 0.45em)
  show "_": it => it + sym.zws // lets a long column name wrap
  set table.cell(breakable: false) if item.widths.len() > 3
  if item.caption != () { block(sticky: true, above: 1.3em, below: 0.6em, text(8.5pt, words(item.caption))) }
  // A table of few columns can wrap its words instead of shrinking further.
  let whole = if item.widths == () { fitted(body, smallest: if count > 12 { 0 } else { 0.85 }) } else { body(1) }
  block(above: 0.9em, below: 0.9em, breakable: item.rows.len() > 8, whole)
}

#let drawing(svg, width) = image(bytes(svg), format: "svg", width: width)

#let panel(item, width, named: true) = {
  set align(center)
  let margin = if item.y_label == () { 4pt } else { 11pt }
  let indent = if item.y_label == () { 0pt } else { 19pt }
  pad(left: margin, stack(
    spacing: 2pt,
    pad(left: indent, words(item.title)),
    block({
      drawing(item.svg, width - margin)
      let name = box(width: 110pt, height: 0pt, align(bottom + center, words(item.y_label)))
      if named { place(horizon + left, dx: -58pt, dy: -5pt, rotate(-90deg, name)) }
    }),
    pad(left: indent, words(item.x_label)),
  ))
}

#let legend(item) = item.legend.map(key => box(box(drawing(key.svg, 15pt), baseline: 0.5pt) + h(2.5pt) + words(key.label)))

// A figure's share of the line, in twelfths.
#let span(item) = calc.min(12, calc.quo(12 * item.panels.len(), item.across))

#let small-multiples(item, beside: false, captioned: true) = {
  let width = page-width / item.across
  set text(7.5pt)
  show "_": it => it + sym.zws
  set par(leading: 0.4em)
  let keys = legend(item)
  let caption = if captioned { text(8pt, par[*Figure #item.number.* #words(item.caption)]) }
  let panels = {
    if item.heading != () { block(below: 5pt, words(item.heading)) }
    for row in item.panels.chunks(item.across) {
      let cells = row.enumerate().map(((index, each)) => panel(each, width, named: index == 0 or not item.shared))
      block(spacing: 7pt, grid(columns: (width,) * row.len(), align: bottom, ..cells))
    }
  }
  if beside {
    let side = stack(spacing: 4pt, ..keys, 9pt, caption)
    grid(columns: (width * item.panels.len(), 1fr), column-gutter: 14pt, align: horizon, panels, side)
  } else {
    panels
    block(above: 5pt, inset: (right: 8pt), width: 100%, {
      if keys != () { align(center, par(keys.join(h(8pt, weak: true)))) }
      caption
    })
  }
}

// Narrow figures stand side by side, and one that stays alone has its legend and caption beside it.
// A figure that fits on a page is never parted from its legend.
#let gallery(figures) = {
  let rows = ()
  for item in figures {
    if rows != () and rows.last().map(span).sum() + span(item) <= 12 { rows.last().push(item) } else { rows.push((item,)) }
  }
  for row in rows {
    block(spacing: 1em, breakable: row.first().panels.len() > 16, if row.len() == 1 {
      small-multiples(row.first(), beside: span(row.first()) <= 9 and row.first().across != 3)
    } else {
      grid(columns: row.map(item => span(item) * page-width / 12), ..row.map(small-multiples))
    })
  }
}

#let showcase(headlines) = for row in headlines.chunks(4) {
  let gap = 9pt
  let width = (page-width - 3 * gap) / 4
  set text(7.5pt)
  set par(leading: 0.42em)
  let figures = row.map(item => item.figure)
  block(breakable: false, spacing: 1.3em, grid(
    columns: (width,) * row.len(), column-gutter: gap, row-gutter: 5pt,
    ..row.map(item => text(9pt, strong(words(item.title)))),
    ..row.map(item => if item.figure == none { text(8pt, words(item.text)) } else {
      align(bottom, words(item.figure.heading) + panel(item.figure.panels.first(), width))
    }),
    ..figures.map(each => if each != none { align(center, legend(each).join(h(5pt, weak: true))) }),
    ..row.map(item => if item.figure != none { text(8pt, words(item.text)) }),
  ))
}

#let blocks(items) = for item in items {
  if item.kind == "paragraph" { paragraph(item) }
  else if item.kind == "heading" { heading(level: 2, outlined: false, words(item.text)) }
  else if item.kind == "listing" { listing(item) }
  else if item.kind == "gallery" { gallery(item.figures) }
  else if item.kind == "showcase" { showcase(item.headlines) }
  else if item.kind == "fold" { blocks(item.blocks) }
  else { block(width: 100%, fill: luma(246), inset: 6pt, text(8pt, raw(item.text, block: true))) }
}

// The parts of a data table flow side by side. A column is one cell of many lines, which is quick to typeset.
#let data-table(item) = {
  let remarks = (
    if item.caption != () { strong(words(item.caption)) },
    if item.omitted != () [Not shown: #words(item.omitted)],
  ).filter(remark => remark != none)
  let head(name) = context box(width: calc.min(measure(words(name)).width + 0.1pt, 9em.to-absolute()), words(name))
  if remarks != () { block(sticky: true, above: 1em, below: 0.7em, text(8pt, remarks.join(". ") + ".")) }
  set text(if is-long { 6.5pt } else { 7.5pt }, number-width: "tabular")
  // A wide table is cut into several, each with the first column. A rate stays with the column before it.
  let (cuts, count) = (((),), item.names.len() - 1)
  for column in range(1, count + 1) {
    let is-full = cuts.last().len() >= count / calc.ceil(count / 12)
    if is-full and not item.names.at(column).ends-with("_rate") { cuts.push((column,)) } else { cuts.last().push(column) }
  }
  par(leading: 8pt, for part in item.parts { for (cut, chosen) in cuts.enumerate() {
    let shown = (0,) + chosen
    let count = calc.ceil(part.rows.len() / 36)
    for (index, rows) in part.rows.chunks(calc.max(1, calc.ceil(part.rows.len() / calc.max(count, 1)))).enumerate() {
      let numbers(scale) = text(scale * 1em, {
        set par(leading: 0.38em)
        grid(
          columns: shown.len(), align: right, inset: (x: 0.35em, y: 0.35em),
          grid.hline(stroke: 0.5pt), ..shown.map(column => grid.cell(align: right + bottom, head(item.labels.at(column)))), grid.hline(stroke: hairline),
          ..shown.map(column => rows.map(row => row.at(column)).join("\n")),
          grid.hline(stroke: 0.5pt),
        )
      })
      box(baseline: top, fitted(scale => {
        set par(leading: 0.4em)
        stack(spacing: 3pt, text(1.08em, words(part.title) + if index + cut > 0 [ (continued)]), numbers(scale))
      }))
      h(9pt, weak: true)
    }
  }})
}

#let numbered(number, title) = [#text(fill: muted, number)#h(0.4em) #title]
