// The pages of a report. This follows the text of layout.typ.
#text(20pt, report.title)
#if report.label != "" { block(above: 0.9em, text(13pt, report.label)) }
#block(above: 0.9em, text(fill: muted, report.dateline))
#{
  let colour = if report.passed { colours.confirmed } else { colours.failed }
  block(width: 100%, spacing: 1.2em, inset: (y: 6pt), stroke: (y: 0.6pt + colour), text(13pt, fill: colour, strong(report.headline)))
}
#blocks(report.opening)

#if sections.len() > 1 {
  // If the first page has run over, the contents share the second with the rest of it.
  if is-compact { context if here().page() == 1 { pagebreak(weak: true) } }
  show outline.entry.where(level: 1): set block(above: 1.1em)
  show outline.entry.where(level: 1): set text(weight: "bold")
  show outline.entry: entry => link(entry.element.location(), entry.indented(h(1em), h(-1.5em) + entry.inner()))
  heading(outlined: false, bookmarked: false)[Contents]
  columns(if is-long { 2 } else { 1 }, text(8.5pt, outline(title: none, indent: 0em)))
}

#for chapter in report.chapters {
  if not is-compact and (chapter.sections.len() > 8 or (sections.len() > 1 and chapter.number == "1")) { pagebreak(weak: true) }
  [#heading(level: 1, numbered(chapter.number, words(chapter.title)))#label(chapter.anchor)]
  blocks(chapter.blocks)
  for section in chapter.sections {
    [#heading(level: 2, numbered(section.number, words(section.title)))#label(section.anchor)]
    block(sticky: true, text(8.5pt, {
      words(section.subtitle)
      if section.back != "" [ · #link(label(section.back), text(fill: blue)[↑~first~page])]
    }))
    blocks(section.blocks)
    for item in section.at("data", default: ()) { data-table(item) }
  }
}
