// Draws the blocks in document.json. Every word comes from there as a string, so none is ever read as markup.
#let doc = json("document.json")

#let ink = rgb("#1b2430")
#let muted = rgb("#566170")
#let accent = rgb("#17406d")
#let hairline = 0.4pt + rgb("#c9d0d9")
#let rule-below = (bottom: hairline, rest: none)
#let tones = ("pass": rgb("#17663a"), "fail": rgb("#b3261e"), "incomplete": rgb("#8a5a00"), "not-applicable": muted)

// The font has one weight.
#let heavy(body, fill: ink) = text(fill: fill, stroke: 0.022em + fill, body)

#set document(title: doc.title + " – " + doc.subject + " – " + doc.identity, author: if doc.lab == none { () } else { doc.lab })
#set text(font: doc.fonts, size: 9pt, fill: ink, lang: doc.language, hyphenate: false)
#set par(leading: 0.62em, spacing: 0.95em)
#set list(indent: 0.3em, spacing: 0.75em)
#set heading(numbering: "1.1")
#show heading: it => block(above: (2.2em, 1.7em, 1.5em).at(it.level - 1), below: 0.9em, sticky: true, {
  set text(size: (13pt, 10.5pt, 9.5pt).at(it.level - 1))
  heavy(fill: accent, counter(heading).display() + h(0.7em) + it.body)
})
#show heading: set text(size: 9pt)

#let breakable(string) = string.clusters().join(box())
// A long name with no space in it may break anywhere, or it would run over the next cell.
#show regex("[!-~\u{a1}-\u{52f}]{36,}|[!-,.-~\u{a1}-\u{52f}]{20,}"): it => breakable(it.text)

#set page(
  paper: "a4",
  margin: (x: 18mm, top: 24mm, bottom: 20mm),
  header: {
    set text(size: 7.5pt, fill: muted)
    grid(
      columns: (1fr, auto), column-gutter: 1em, align: (left + bottom, right + bottom),
      doc.subject,
      doc.marks.map(mark => box(stroke: 0.7pt + tones.fail, inset: 3pt, heavy(fill: tones.fail, mark))).join(h(0.5em)),
    )
    v(-0.4em)
    line(length: 100%, stroke: hairline)
  },
  footer: context {
    set text(size: 7.5pt, fill: muted)
    line(length: 100%, stroke: hairline)
    v(-0.4em)
    doc.identity + h(1fr) + counter(page).display("1 / 1", both: true)
  },
)

#let spread(it) = box(width: 32mm, height: 0.75em, {
  let (low, middle, high) = (-0.35em, 0.375em, 1.1em)
  let tick(x, from, to, stroke) = place(line(start: (x * 100%, from), end: (x * 100%, to), stroke: stroke))
  tick(it.limit, low - 0.2em, high + 0.2em, 0.9pt + tones.fail)
  if it.upper != none {
    place(line(start: (it.mean * 100%, middle), end: (it.upper * 100%, middle), stroke: 0.8pt + ink))
    tick(it.upper, 0em, 0.75em, 1.1pt + ink)
  }
  for x in it.units {
    place(dx: x * 100% - 1.6pt, dy: middle - 1.6pt, circle(radius: 1.6pt, fill: white, stroke: 0.7pt + accent))
  }
})

#let cell(it) = {
  if type(it) != dictionary { it }
  else if it.kind == "Badge" { heavy(fill: tones.at(it.verdict), it.text) }
  else if it.kind == "Code" { text(font: "DejaVu Sans Mono", size: 0.86em, it.text) }
  else if it.kind == "Spread" { spread(it) }
}

#let small(body) = text(size: 7.5pt, fill: muted, body)
#let picture(it, ..size) = block(breakable: false, width: 100%, {
  if it.background != none { place(top + center, pdf.artifact(image(it.background, ..size))) }
  align(center, image(it.file, alt: it.caption, fit: "contain", ..size))
  v(-0.5em)
  align(center, small(it.caption))
})

// Narrow columns, which hold the figures, never wrap. Wide ones share what is left; room to spare goes to all.
#let (text-width, narrow, cell-inset) = (174mm, 22mm, 3pt)
#let widths(it) = {
  let natural = it.columns.enumerate().map(((x, column)) => {
    let cells = (column.heading, ..it.longest.at(x).map(cell))
    measure(stack(..cells.map(each => [#each]))).width + 2 * cell-inset + 0.5pt
  })
  let (room, sharing, widest) = (text-width, natural.len(), text-width)
  for width in natural.sorted() {
    if width > calc.max(room / sharing, narrow) { widest = room / sharing; break }
    room -= width
    sharing -= 1
  }
  let spare = if sharing == 0 { room / natural.len() } else { 0pt }
  (natural.map(width => if width > calc.max(widest, narrow) { widest } else { width + spare }), calc.min(spare, 8mm))
}

// A short table or cell stays on one page. A long one must be free to break, or its end would be lost.
// Measuring lays it out a second time, so it is spared where rows are many, or none wraps and lines can be counted.
#let together(rows, body, lines: none) = block(
  breakable: if lines != none { lines > 10 } else { rows.len() > 12 or measure(body, width: text-width).height > 60mm },
  below: 1.5em, body,
)
#let is-long(it) = type(it) == str and (it.len() > 300 or it.split("\n").len() > 8)

#let draw = (
  Heading: it => heading(level: it.level, it.text),
  Paragraph: it => par(if it.small { small(it.text) } else { it.text }),
  Bullets: it => list(..it.items),
  Picture: it => picture(it, width: 92%),
  Gallery: it => grid(columns: (1fr, 1fr), gutter: 5mm, ..it.pictures.map(each => picture(each, width: 100%, height: if each.file.ends-with(".svg") { auto } else { 62mm }))),
  Fields: it => context together(it.rows, table(
    columns: (42mm, 1fr), inset: (x: 0pt, y: 4.5pt), stroke: rule-below,
    ..it.rows.map(((label, value)) => (pad(right: 2mm, text(fill: muted, label)), cell(value))).flatten(),
  )),
  Table: it => {
    set text(size: 7.5pt)
    set par(leading: 0.5em)
    set table.cell(breakable: false)
    context {
      let (columns, spare) = widths(it)
      let inset = (x: cell-inset + spare / 2, y: 4pt)
      let drawn = table(
        columns: columns,
        align: it.columns.map(column => (if column.align == "right" { right } else { left }) + top),
        inset: ((left: cell-inset, right: inset.x, y: inset.y),) + (inset,) * (columns.len() - 1),
        stroke: rule-below,
        table.header(..it.columns.map(column => table.cell(fill: rgb("#eaeff5"), text(fill: accent, column.heading)))),
        ..it.rows.flatten().map(each => if is-long(each) { table.cell(breakable: true, each) } else { cell(each) }),
      )
      let note = if it.note != none { block(above: 5pt, small(it.note)) }
      together(it.rows, drawn + note, lines: if spare > 0pt { it.lines })
    }
  },
  Banner: it => {
    let tone = tones.at(it.badge.verdict)
    block(width: 100%, above: 1.4em, below: 1.4em, inset: 10pt, fill: tone.lighten(93%), stroke: (left: 3pt + tone), {
      par(text(size: 17pt, cell(it.badge)))
      block(above: 1em, text(size: 10pt, it.statement))
      if it.details.len() > 0 { list(..it.details) }
    })
  },
)
#let blocks(all) = for (index, each) in all.enumerate() {
  let drawn = draw.at(each.kind)(each)
  let introduces = index + 1 < all.len() and (
    each.kind == "Paragraph" or (each.kind == "Picture" and all.at(index + 1).kind == "Table")
  )
  if introduces { block(sticky: true, drawn) } else { drawn }
}

#if doc.lab != none {
  grid(
    columns: (1fr, auto, auto), column-gutter: 4mm, align: horizon,
    { par(text(size: 12pt, heavy(doc.lab))); if doc.address != none { block(above: 0.8em, text(fill: muted, doc.address)) } },
    ..((doc.logo, doc.lab), (doc.at("accreditation_mark", default: none), doc.words.accreditation))
      .filter(((file, _)) => file != none)
      .map(((file, name)) => context {
        let size = measure(image(file))
        image(file, alt: name, width: calc.min(50mm, 16mm * (size.width / size.height)))
      }),
  )
  v(4mm)
}
#block(below: 1.2em, text(size: 20pt, heavy(fill: accent, doc.title)))
#blocks(doc.front)

#if doc.contents {
  block(breakable: false, above: 2.4em, {
    block(below: 1em, text(size: 10.5pt, heavy(fill: accent, doc.words.contents)))
    outline(title: none, depth: 1)
    [#metadata(none) <end-of-contents>]
  })
  // The first page stands alone. Where the contents have run over, the first section follows them.
  // It must not ask for its own page: the break would move it, and the page numbers would never settle.
  context if query(<end-of-contents>).all(each => each.location().page() == 1) { pagebreak() }
}
#for section in doc.sections {
  heading(level: 1, section.title)
  blocks(section.blocks)
}
#block(above: 2em, width: 100%, align(center, text(fill: muted, doc.words.end)))

#if doc.attachment != none {
  pdf.attach(doc.attachment, relationship: "data", mime-type: "application/json", description: doc.words.data)
}
