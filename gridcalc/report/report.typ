// Lays out document.json. Its strings are only ever shown, never evaluated, so names cannot act as markup.
#let data = json("document.json")
#let colour = data.colours.pairs().map(((name, code)) => (name, rgb(code))).to-dict()
#let small = 9pt

#set document(title: data.title, author: data.author)
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 11pt, fill: colour.ink, lang: "en", region: "GB")
#set text(hyphenate: false, ligatures: false, number-type: "lining", top-edge: 0.66em)
#set par(leading: 0.6em, spacing: 0.95em)
#set list(indent: 0.2em, body-indent: 0.6em, spacing: 0.8em, marker: text(colour.accent)[•])
#set page(paper: data.paper, margin: (x: 22.5mm, top: 25mm, bottom: 24mm))

#show "km/h": box
#show heading: set text(fill: colour.accent)
#show heading.where(level: 1): set text(16pt)
#show heading.where(level: 1): set block(above: 1.7em, below: 0.8em)
#show heading.where(level: 2): set text(12.5pt)
#show heading.where(level: 2): set block(above: 1.4em, below: 0.75em)
#show outline.entry.where(level: 1): set block(above: 0.95em)
#show outline.entry.where(level: 1): set text(weight: "semibold")
#set outline.entry(fill: text(colour.rule, weight: "regular", repeat([.], gap: 0.25em)))

// A word too long for its column is broken anywhere, and gains no hyphen.
#let breakable(string) = {
  show regex("[!-~À-ɏ]{23,}"): word => word.text.clusters().chunks(4).map(part => box(part.join())).join()
  string
}
#let caption(label, words) = text(9.5pt)[#text(colour.accent, weight: "bold", label)#h(0.6em)#breakable(words)]

#let facts(pairs, size: 10pt, inset: 4.5pt) = {
  set text(size)
  set par(leading: 0.5em, spacing: 0.8em)
  table(
    columns: (27%, 73%),
    inset: (x: 0pt, y: inset),
    stroke: (_, y) => (top: if y > 0 { 0.4pt + colour.rule }),
    ..pairs.map(((name, value)) => (
      pad(right: 8pt, text(colour.muted, breakable(name))),
      table.cell(breakable: value.len() > 1000, value.split("\n").map(line => par(breakable(line))).join()),
    )).flatten(),
  )
}

#let data-table(part) = block(above: 1.4em, below: 1.4em, breakable: part.rows.len() > 18, {
  block(sticky: true, below: 0.6em, caption(part.label, part.caption))
  set text(small, number-width: "tabular")
  set par(leading: 0.45em)
  let cell(words, kind, alarm) = {
    set text(fill: colour.alarm, weight: "bold") if alarm
    set text(font: "DejaVu Sans Mono", size: 7pt) if kind == "code"
    breakable(words)
  }
  table(
    columns: part.shares.map(share => share * 1fr),
    align: (x, y) => (if part.kinds.at(x) == "number" { right } else { left }) + (if y == 0 { bottom } else { top }),
    // Text keeps its distance from the numbers that end just before it.
    inset: (x, _) => (
      left: if x > 0 and part.kinds.slice(x - 1, x + 1) == ("number", "text") { 9pt } else { 4pt },
      right: 4pt,
      y: 3.8pt,
    ),
    fill: (_, y) => if y == 0 { colour.shade },
    stroke: (_, y) => (bottom: 0.4pt + colour.rule, top: if y == 0 { 0.8pt + colour.accent }),
    table.header(..part.header.map(title => strong(breakable(title)))),
    ..part.rows.zip(part.alarms).map(((row, alarms)) => row.zip(part.kinds, alarms).map(it => {
      table.cell(breakable: it.first().len() > 1000, cell(..it))
    })).flatten(),
  )
  if part.note != "" { block(above: 0.7em, text(colour.muted, breakable(part.note))) }
})

#let form(part) = block(breakable: false, table(
  columns: (auto, ..part.columns.map(_ => 1fr)),
  rows: (auto, ..part.rows.map(_ => 13mm)),
  align: horizon,
  inset: 6pt,
  fill: (_, y) => if y == 0 { colour.shade },
  stroke: 0.4pt + colour.muted,
  table.header([], ..part.columns.map(title => text(small, strong(title)))),
  ..part.rows.map(role => (text(10pt, role), ..part.columns.map(_ => []))).flatten(),
))

#page({
  v(1fr)
  text(13pt, colour.muted, data.subtitle)
  block(above: 1.2em, below: 1.6em, text(if data.title.len() > 120 { 18pt } else { 28pt }, colour.accent, {
    set par(leading: 0.45em)
    strong(breakable(data.title))
  }))
  line(length: 100%, stroke: 1.2pt + colour.accent)
  v(1em)
  facts(data.cover, size: 11pt, inset: 6.5pt)
  v(2fr)
})

#set page(footer: context {
  set text(8.5pt, colour.muted)
  grid(
    columns: (1fr, auto),
    column-gutter: 2em,
    inset: (top: 5pt),
    grid.hline(stroke: 0.4pt + colour.rule),
    data.footer,
    [Page #counter(page).display() of #counter(page).final().first()],
  )
})
#set heading(numbering: "1.1")
#outline(title: "Contents", depth: 2)
#pagebreak()

#for part in data.parts {
  if part.kind == "title" {
    heading(level: part.level, breakable(part.text))
  } else if part.kind == "paragraph" {
    block(sticky: part.leads, par(breakable(part.text)))
  } else if part.kind == "bullets" {
    list(..part.items.map(breakable))
  } else if part.kind == "facts" {
    block(breakable: part.pairs.len() > 6 or part.pairs.flatten().join().len() > 1000, facts(part.pairs))
  } else if part.kind == "table" {
    data-table(part)
  } else if part.kind == "form" {
    form(part)
  } else if part.kind == "figure" {
    block(above: 1.4em, below: 1.4em, breakable: false, {
      image(part.file, width: 100%, alt: part.caption)
      block(above: 0.5em, caption(part.label, part.caption))
    })
  }
}
