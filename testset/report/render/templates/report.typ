// Lays out the report's model. Its strings are only ever shown, never evaluated.
#let report = json("report.json")

#let (ink, soft, rule, wash) = ("#1d2733", "#566372", "#d5dbe2", "#f1f4f7").map(rgb)
#let amber = (rgb("#8a5300"), rgb("#fdf3dd"))
// For each outcome, the colour of its text and of its ground.
#let tones = (
  "pass": (rgb("#1b6e37"), rgb("#e8f5ec")),
  "fail": (rgb("#b3261e"), rgb("#fcebea")),
  "error": amber,
  "aborted": amber,
  "not played": (soft, wash),
)
#let margin = (x: 16mm, top: 19mm, bottom: 18mm)
#let (text-width, text-height) = (210mm - 2 * margin.x, 297mm - margin.top - margin.bottom)

// A long name with no spaces may break, so that it stays inside its column: between the parts of a key, or anywhere.
#let with-breaks(string, pieces) = string.replace(regex("[^\\s\\u{200b}]{19,}"), found => pieces(found.text).join("\u{200b}"))
#let key-parts(name) = name.matches(regex("[^._]*[._]|[^._]+")).map(found => found.text)
#let plain(string) = with-breaks(with-breaks(string, key-parts), name => name.clusters())
#let linked(string, anchor) = if anchor == "" { plain(string) } else { link(label(anchor), plain(string)) }
#let small(string) = text(0.88em, fill: soft, plain(string))

#let cell-content(cell) = {
  if cell.style == "code" {
    text(0.9em, font: ("DejaVu Sans Mono", ..report.fonts), cell.text)
  } else if cell.style == "strong" {
    strong(cell.text)
  } else if cell.style != "" {
    text(0.86em, fill: tones.at(cell.style).first(), strong(upper(cell.text)))
  } else {
    linked(cell.text, cell.link)
  }
  if cell.detail != "" [ #box(small(cell.detail))]
}

#let show-text(item) = {
  let body = [#if item.lead != "" [#strong(linked(item.lead, item.link)): ]#plain(item.text)]
  if item.tone in tones {
    let (tone, tint) = tones.at(item.tone)
    block(width: 100%, fill: tint, stroke: (left: 2pt + tone), inset: (x: 0.7em, y: 0.45em), spacing: 0.4em, text(0.94em, body))
  } else if item.tone == "soft" {
    block(text(0.88em, fill: soft, body))
  } else {
    block(body)
  }
}

#let show-headline(item) = {
  let (tone, tint) = tones.at(item.tone)
  block(width: 100%, fill: tint, stroke: (left: 4pt + tone), inset: 1.1em, grid(
    columns: (auto, 1fr),
    column-gutter: 1.5em,
    align: horizon,
    text(2em, fill: tone, strong(upper(item.word))),
    item.lines.map(plain).join(linebreak()),
  ))
}

#let show-facts(item) = block(spacing: 1.2em, grid(
  columns: if item.across == 1 { (15em, 1fr) } else { (9.5em, 1fr) * item.across },
  column-gutter: 0.8em,
  row-gutter: 0.65em,
  ..item.rows.map(((name, value)) => (text(fill: soft, plain(name)), plain(value))).flatten(),
))

#let show-table(item) = {
  set text(0.92em)
  let line = 0.4pt + rule
  let numeric = (..item.columns.map(column => column.numeric), true)
  let after-number(x) = x > 0 and numeric.at(x - 1) and not numeric.at(x)
  let row-cells(row) = {
    let fill = if row.tone in ("fail", "error", "aborted") { tones.at(row.tone).last() }
    row.cells.map(cell => table.cell(fill: fill, cell-content(cell)))
    // A last column of no width spans a row and the lines below it, and keeps them on one page unless they are long.
    let lines = 1 + (row.detail, row.note).filter(each => each != "").len()
    let long = (row.detail, row.note, ..row.cells.map(cell => cell.text)).join().len() > 2000
    (table.cell(rowspan: lines, breakable: long, inset: 0pt, none),)
    let below(body) = (table.cell(colspan: row.cells.len(), fill: fill, inset: (top: 0.1em), body),)
    if row.detail != "" { below(text(0.86em, fill: soft, plain(row.detail))) }
    if row.note != "" { below(text(0.92em, fill: tones.at(row.tone).first(), plain(row.note))) }
    (table.hline(stroke: line),)
  }
  table(
    columns: (..item.columns.map(column => column.share * 1fr), 0pt),
    align: (x, _) => if numeric.at(x) { right } else { left },
    inset: (x, _) => (left: if after-number(x) { 1.2em } else { 0.4em }, right: 0.4em, y: 0.45em),
    stroke: none,
    table.header(..item.columns.map(column => table.cell(fill: wash, text(0.94em, fill: soft, strong(column.title)))), []),
    ..item.rows.map(row-cells).flatten(),
  )
}

#let show-picture(item) = block(breakable: false, {
  image(bytes(item.svg), format: "svg", width: 100%, alt: item.alt)
  if item.caption != "" { block(above: 0.4em, small(item.caption)) }
})

#let show-signatures(item) = block(breakable: false, inset: (top: 4em), grid(
  columns: (5fr, 2fr) * item.signers.len(),
  column-gutter: 1.2em,
  stroke: (top: 0.5pt + ink),
  inset: (top: 0.5em),
  ..item.signers.map(((role, name)) => ([#small(role) #strong(plain(name))], small(item.date))).flatten(),
))

// `heads` go first, and stay on the page of what follows them.
#let show-block(item, heads: none) = if item.kind == "group" {
  let body = {
    heads
    block(sticky: true, above: 1.5em, below: 0.7em, grid(
      columns: (1fr, auto, auto),
      column-gutter: 1em,
      [#heading(level: 2, plain(item.title))#if item.anchor != "" { label(item.anchor) }],
      small(item.aside),
      if item.badge != none { cell-content(item.badge) },
    ))
    item.blocks.map(show-block).join()
  }
  if item.together {
    context block(above: 1.5em, breakable: measure(body, width: text-width).height > 0.8 * text-height, body)
  } else {
    body
  }
} else {
  heads
  let shows = (
    text: show-text,
    headline: show-headline,
    facts: show-facts,
    table: show-table,
    picture: show-picture,
    signatures: show-signatures,
  )
  shows.at(item.kind)(item)
}

#set document(title: report.title)
#set text(8.5pt, font: report.fonts, fallback: false, fill: ink, lang: report.language.slice(0, 2), hyphenate: false)
#set text(ligatures: false, overhang: false)
#set par(leading: 0.55em)
#set block(spacing: 0.9em)
#set page(
  paper: "a4",
  margin: margin,
  header: if report.banner != "" {
    block(width: 100%, fill: rgb("#3b2a70"), inset: 0.55em, align(center, text(fill: white, strong(report.banner))))
  },
  footer: context {
    let number = report.page.replace("{page}", str(here().page())).replace("{pages}", str(counter(page).final().first()))
    set text(7pt, fill: soft)
    grid(columns: (1fr, auto), stroke: (top: 0.4pt + rule), inset: (top: 0.6em), report.footer, number)
  },
)
#show heading.where(level: 1): it => block(
  width: 100%,
  sticky: true,
  above: 1.6em,
  below: 0.8em,
  stroke: (bottom: 1.2pt + ink),
  inset: (bottom: 0.4em),
  text(11.5pt, it.body),
)
#show heading.where(level: 2): set text(9pt)

#let summary(size, gap) = {
  set text(size)
  block(text(0.9em, fill: soft, tracking: 0.08em, upper(report.kicker)))
  block(below: 1.2em, text(if report.title.len() > 80 { 1.2em } else { 1.9em }, strong(plain(report.title))))
  show-headline(report.headline)
  for item in report.summary {
    if item.kind == "signatures" { gap }
    show-block(item)
  }
}

// The summary takes the largest print that keeps it on one page, with the signatures at its foot.
#context {
  let fits(size) = measure(summary(size, none), width: text-width).height < text-height - 2mm
  let size = (9pt, 8.5pt, 8pt, 7.5pt, 7pt, 6.5pt).find(fits)
  if size == none { summary(8.5pt, none) } else { summary(size, v(1fr)) }
}
#pagebreak()

#for section in report.sections {
  // What opens a section is never left at the foot of a page.
  let opens = section.blocks.len() > 1 and section.blocks.first().kind in ("text", "facts")
  let heads = {
    heading(section.title)
    if opens { block(sticky: true, show-block(section.blocks.first())) }
  }
  let (first, ..rest) = section.blocks.slice(int(opens))
  show-block(first, heads: heads)
  rest.map(show-block).join()
}
