-- What Quarto does for a document, as far as ours need: a title block, numbered sections, captions and
-- cross-references, callouts, contents, and great_tables' HTML as native tables in Typst and Word.

local is_html, is_typst, is_docx = FORMAT:match("html"), FORMAT == "typst", FORMAT == "docx"
local stringify = pandoc.utils.stringify
local KINDS = { tbl = "Table", fig = "Figure" }
local ALIGN = { gt_left = "Left", gt_right = "Right", gt_center = "Center" }
local names, counts, contents, heads = {}, { tbl = 0, fig = 0, 0, 0 }, pandoc.List(), {}
-- Each identifier that a link may name, with the one that it has in the report.
local anchors = {}

local function refuse(problem) error("targetstudy: " .. problem, 0) end

local function typst(code) return pandoc.RawBlock("typst", code) end

local function typst_string(plain) return '"' .. plain:gsub('[\\"]', "\\%0") .. '"' end

local function wrapped(opening, blocks)
  return pandoc.Blocks({ typst(opening .. "[") }) .. blocks .. { typst("]") }
end

local function word_style(name, blocks)
  local as_paragraphs = pandoc.Blocks(blocks):walk({ Plain = function(plain) return pandoc.Para(plain.content) end })
  return pandoc.Div(as_paragraphs, { ["custom-style"] = name })
end

local function refuse_address(address)
  if address:lower():match("^%s*%a*:?//") then refuse("loads " .. address .. ", but a report may not use the network.") end
end

local function refuse_in_styles(css)
  for _, pattern in ipairs({ "url%(%s*[\"']?([^\"')]*)", "@import%s*[\"']([^\"']*)" }) do
    for address in css:gmatch(pattern) do refuse_address(address) end
  end
end

-- A link's address is followed by the reader. Any other would be fetched, by pandoc or by the reader's browser.
local FETCHED = { src = 1, srcset = 1, data = 1, poster = 1, background = 1, href = 1, image = 1 }

local function refuse_in_attribute(tag, name, value)
  name = name:lower():match("%a*$")
  if name == "style" then refuse_in_styles(value) end
  if FETCHED[name] and not (name == "href" and (tag == "a" or tag == "area")) then
    for address in value:gmatch("[^,]+") do refuse_address(address) end
  end
end

local function refuse_in_html(raw)
  if not raw.format:match("^html") then return end
  local text = raw.text
  -- One whole comment. A browser would end it early at any of these.
  local comment = text:match("^%s*<!%-%-(.*)%-%->%s*$")
  if comment and not (comment:match("^%-?>") or comment:match("%-%-!?>")) then return end
  for css in text:gmatch("<[sS][tT][yY][lL][eE].-</") do refuse_in_styles(css) end
  for tag, attributes in text:gmatch("<(%a+)(%s[^>]*)") do
    for name, _, value in attributes:gmatch("([%w:-]+)%s*=%s*([\"'])(.-)%2") do refuse_in_attribute(tag:lower(), name, value) end
    for name, value in attributes:gmatch("([%w:-]+)%s*=%s*([^%s\"']+)") do refuse_in_attribute(tag:lower(), name, value) end
  end
end

local function refuse_in_element(element)
  if element.t == "Image" then refuse_address(element.src) end
  for name, value in pairs(element.attributes) do refuse_in_attribute(element.t, name, value) end
end

local offline = {
  RawBlock = refuse_in_html, RawInline = refuse_in_html, Image = refuse_in_element, Link = refuse_in_element,
  Div = refuse_in_element, Span = refuse_in_element, Header = refuse_in_element,
}

-- Quarto's short forms of an exhibit, as the long one: a picture with an identifier, and a caption that ends in one.
local short_forms = {
  Para = function(para)
    local image = #para.content == 1 and para.content[1]
    if not (image and image.t == "Image" and image.identifier:match("^fig%-")) then return nil end
    local id = image.identifier
    image.identifier = ""
    return pandoc.Div({ pandoc.Para({ image }), pandoc.Para(image.caption) }, { id = id })
  end,
  Table = function(tbl)
    local caption, id = pandoc.utils.blocks_to_inlines(tbl.caption.long), tbl.identifier
    local last = #caption > 0 and stringify(caption[#caption]):match("^{#(tbl%-[%w_-]+)}$")
    if last then id = last; caption:remove() end
    if not id:match("^tbl%-") then return nil end
    tbl.identifier, tbl.caption = "", { long = {} }
    return pandoc.Div({ tbl, pandoc.Para(caption) }, { id = id })
  end,
}

-- Quarto's content for one format alone.
local conditional = {
  Div = function(div)
    local wanted = div.attributes["when-format"]
    if not (wanted and (div.classes:includes("content-visible") or div.classes:includes("content-hidden"))) then return nil end
    local matches = FORMAT:match("^" .. (wanted == "pdf" and "typst" or wanted:gsub("%W", ""))) ~= nil
    return matches == div.classes:includes("content-visible") and div.content or {}
  end,
}

-- Numbering comes first, so that a reference may precede what it names.
local numbering = {
  traverse = "topdown",
  Header = function(header)
    local given = header.identifier
    anchors[given] = given
    if header.level > 2 or header.classes:includes("unnumbered") then
      if given:match("^sec%-") then names[given] = stringify(header.content) end
      return nil
    end
    counts[header.level] = counts[header.level] + 1
    if header.level == 1 then counts[2] = 0 end
    local number = header.level == 1 and tostring(counts[1]) or counts[1] .. "." .. counts[2]
    if not header.identifier:match("^sec%-") then header.identifier = "section-" .. number:gsub("%.", "-") end
    anchors[given], anchors[header.identifier] = header.identifier, header.identifier
    names[header.identifier] = "Section\u{a0}" .. number
    header.content = pandoc.Inlines({ pandoc.Str(number), pandoc.Str("\u{2002}") }) .. header.content
    local link = pandoc.Plain({ pandoc.Link(header.content, "#" .. header.identifier) })
    if header.level == 1 then
      contents:insert({ link = link, within = pandoc.List() })
    elseif #contents > 0 then
      contents[#contents].within:insert(link)
    end
    return header, false
  end,
  Span = function(span) anchors[span.identifier] = span.identifier end,
  Div = function(div)
    anchors[div.identifier] = div.identifier
    local kind = div.identifier:match("^(%a+)%-")
    if KINDS[kind] then
      counts[kind] = counts[kind] + 1
      names[div.identifier] = KINDS[kind] .. "\u{a0}" .. counts[kind]
    end
    local part = div.classes[1] and div.classes[1]:match("^report%-(%a+)$")
    if part then
      heads[part] = part == "logo" and pandoc.utils.blocks_to_inlines(div.content) or pandoc.Inlines(stringify(div))
      for _, name in ipairs({ "accent", "band" }) do
        heads[name] = heads[name] or (div.attributes[name] or ""):match("^#(%x%x%x%x%x%x)$")
      end
      return {}
    end
  end,
}

local function is_gloss(inline) return inline.t == "Span" and inline.classes:includes("small") end

-- `variant` ends the name of the cell's style in Word.
local function restyle(cell, column_alignment, in_head, variant)
  local align = ({ AlignRight = "Right", AlignCenter = "Center" })[column_alignment]
  for _, class in ipairs(cell.classes) do align = ALIGN[class] or align end
  local is_heading = cell.classes:includes("gt_group_heading")
  local fill = (cell.attributes.style or ""):match("background%-color: (#%x+)")
  local is_bold = (cell.attributes.style or ""):match("font%-weight: bold")
  align = align or "Left"
  cell.alignment, cell.attr = "Align" .. align, pandoc.Attr()
  local content = pandoc.utils.blocks_to_inlines(cell.contents)
  local gloss = #content > 0 and is_gloss(content[#content]) and content:remove().content
  content = content:walk({ Span = function(span) return span.content end })
  if #content > 0 and (in_head or is_bold or is_heading) then content = pandoc.Inlines({ pandoc.Strong(content) }) end
  if gloss and is_docx then content:insert(pandoc.Span(gloss, { ["custom-style"] = "Gloss" })) end
  if gloss and is_typst then
    content = content .. { pandoc.RawInline("typst", "#gloss[") } .. gloss .. { pandoc.RawInline("typst", "];") }
  end
  if #content == 0 and is_docx then content = { pandoc.Str("\u{a0}") } end
  cell.contents = { pandoc.Plain(content) }
  if is_docx then cell.contents = { word_style(is_heading and "Cell Heading" or "Cell " .. align .. variant, cell.contents) } end
  if fill then cell.attributes["typst:fill"] = 'rgb("' .. fill .. '")' end
  if is_heading then cell.attributes["typst:fill"] = "section-fill" end
end

local function is_section(row) return row.cells[1].attributes["typst:fill"] == "section-fill" end

-- No page break may leave fewer rows than these on either side of it. Word keeps a short table whole.
local TOGETHER, SHORT = 3, 8

local function restyled(tbl, is_dense, has_notes)
  local size = is_dense and " Dense" or ""
  local function restyle_row(row, in_head, keeps_with_next)
    for place, cell in ipairs(row.cells) do
      restyle(cell, tbl.colspecs[place][1], in_head, size .. (keeps_with_next and " Kept" or ""))
    end
  end
  for _, row in ipairs(tbl.head.rows) do restyle_row(row, true, true) end
  for _, row in ipairs(tbl.foot.rows) do restyle_row(row, false, false) end
  for _, body in ipairs(tbl.bodies) do
    body.body, body.head, body.row_head_columns = body.head .. body.body, {}, 0
    local count = #body.body
    for number, row in ipairs(body.body) do
      local is_near_an_end = count <= SHORT or number <= TOGETHER or number >= count - TOGETHER + 1
      restyle_row(row, false, is_near_an_end and (has_notes or number < count))
    end
  end
  return tbl
end

-- Notes go under the table, where they are not repeated on each page.
local function native(block, is_dense)
  local found
  pandoc.read(block.text, "html").blocks:walk({ Table = function(tbl) found = found or tbl end })
  if not found then return nil, {} end
  local notes = pandoc.Blocks({})
  for _, row in ipairs(found.foot.rows) do
    notes:insert(pandoc.Para(pandoc.utils.blocks_to_inlines(row.cells[1].contents)))
  end
  found.foot, found.attr = pandoc.TableFoot(), pandoc.Attr()
  return restyled(found, is_dense, #notes > 0), notes
end

local function is_raw_html(block) return block.t == "RawBlock" and block.format == "html" end

local function numbered(div, caption)
  return pandoc.Inlines({ pandoc.Strong(names[div.identifier] .. "."), pandoc.Space() }) .. caption
end

-- Attributes are given as a list, since the order of a Lua table's keys changes from run to run.
local function html_exhibit(div, kind, caption)
  local body = div.content:walk({
    -- Our stylesheet dresses every table alike.
    RawBlock = function(raw)
      raw.text = raw.text:gsub("<style.-</style>", ""):gsub('^<div id="table%-[^>]*>', "<div>")
      return raw
    end,
  })
  local scroller = pandoc.Div(body, pandoc.Attr("", { "scroll" }, { { "tabindex", "0" }, { "role", "group" }, { "aria-label", names[div.identifier] } }))
  return pandoc.Figure({ scroller }, { pandoc.Plain(numbered(div, caption)) }, { id = div.identifier, class = kind })
end

-- Typst would read these as dashes, an ellipsis or a soft hyphen, and pandoc does not escape them.
local literal = {
  Str = function(word)
    if is_typst and (word.text:match("%-[%-?%d]") or word.text:match("%.%.%.")) then
      return pandoc.RawInline("typst", "#" .. typst_string(word.text) .. ";")
    end
  end,
}

-- In letters. A line break counts as a line of a narrow column.
local function length_of(blocks)
  local breaks = 0
  pandoc.Blocks(blocks):walk({ LineBreak = function() breaks = breaks + 1 end })
  return #stringify(blocks) + 30 * breaks
end

-- Text of more letters than this could leave a third of a page empty, or run off it, if it were kept together.
local MOST_KEPT = 700

-- How many rows from `start`, in steps of 1 or -1, hold so many that are no section's.
local function run_length(rows, start, step, wanted, letters)
  local length = 0
  while wanted > 0 and rows[start + step * length] do
    local row, longest = rows[start + step * length], 0
    for _, cell in ipairs(row.cells) do longest = math.max(longest, length_of(cell.contents)) end
    letters = letters + (is_section(row) and 0 or longest)
    if letters > MOST_KEPT then break end
    length, wanted = length + 1, wanted - (is_section(row) and 0 or 1)
  end
  return length
end

-- The rows that no page break may part: the first two, and the last few with the note. Gives each run's length, by its
-- first row.
local function runs_to_keep(rows, notes)
  for _, row in ipairs(rows) do
    for _, cell in ipairs(row.cells) do
      if cell.row_span > 1 then return { [#rows + 1] = #notes > 0 and 1 or nil } end
    end
  end
  local count = #rows:filter(function(row) return not is_section(row) end)
  -- A note runs across the page, and so is shorter than a cell of as many letters.
  local at_end = run_length(rows, #rows, -1, count == TOGETHER + 1 and 2 or TOGETHER, length_of(notes) / 5)
  local last = #rows - at_end + 1
  if rows[last] and is_section(rows[last]) then last = last + 1 end
  local runs = { [last] = #rows - last + (#notes > 0 and 2 or 1) }
  local first = rows[1] and is_section(rows[1]) and 2 or 1
  local after = first + run_length(rows, first, 1, 2, 0)
  -- A section that starts inside a run is no header, and so must end there: the next page would name the one before it.
  local ends_in_a_section = after - first > 2 and rows[after] and not is_section(rows[after])
  if after <= last and not ends_in_a_section then runs[first] = after - first end
  return runs
end

-- Typst keeps rows on one page only if a cell spans them, so a table has a first column of no width for such cells.
-- In any other row the first cell covers that column. A section's row is a header, which is never left alone either.
local function typst_table(tbl, notes)
  local source = pandoc.Inlines({})
  local function write(code) source:insert(pandoc.RawInline("typst", code)) end
  local function write_content(content)
    write("[#[];") -- With nothing before it, a label such as "1. x" would start a list.
    source:extend(content:walk({ LineBreak = function() return pandoc.RawInline("typst", "#linebreak();") end }))
    write("]")
  end
  local covered = 0
  local function write_row(row, is_in_a_run)
    for place, cell in ipairs(row.cells) do
      local covers = place == 1 and not is_in_a_run and covered == 0
      if covers then covered = cell.row_span end
      write(("table.cell(colspan: %d, rowspan: %d, align: %s, fill: %s, breakable: %s)"):format(
        cell.col_span + (covers and 1 or 0), cell.row_span, cell.alignment:sub(6):lower(),
        cell.attributes["typst:fill"] or "auto", #stringify(cell.contents) > MOST_KEPT))
      write_content(pandoc.utils.blocks_to_inlines(cell.contents))
      write(", ")
    end
    covered = math.max(covered - 1, 0)
  end

  local widths = tbl.colspecs:map(function(column) return column[2] and ("%.2f%%"):format(100 * column[2]) or "auto" end)
  write("#table(columns: (0pt, " .. table.concat(widths, ", ") .. "), ")
  if #tbl.head.rows > 0 then
    write("table.header(")
    for _, row in ipairs(tbl.head.rows) do write_row(row, false) end
    write("), table.hline(), ")
  end
  local rows = pandoc.List()
  for _, body in ipairs(tbl.bodies) do rows:extend(body.body) end
  rows:extend(tbl.foot.rows)
  local runs, left_in_run = runs_to_keep(rows, notes), 0
  local function start_run(number)
    if (runs[number] or 0) == 0 then return end
    left_in_run = runs[number]
    write(("table.cell(rowspan: %d, breakable: %s, inset: 0pt, stroke: (top: 0pt, bottom: 0pt))[], "):format(left_in_run, left_in_run == 1))
  end
  for number, row in ipairs(rows) do
    start_run(number)
    local is_header = is_section(row) and left_in_run == 0
    if is_header then write("table.header(level: 2, ") end
    write_row(row, left_in_run > 0)
    if is_header then write("), ") end
    left_in_run = math.max(left_in_run - 1, 0)
  end
  if #notes > 0 then
    start_run(#rows + 1)
    write("table-note(" .. #widths .. ")")
    write_content(pandoc.utils.blocks_to_inlines(notes))
  end
  write(")")
  return pandoc.Plain(source)
end

local function exhibit(div, kind)
  local caption = pandoc.utils.blocks_to_inlines({ div.content:remove() })
  if is_html then return html_exhibit(div, kind, caption) end
  local body, notes, is_dense = div.content, {}, div.classes:includes("dense")
  if kind == "tbl" and body[1] and is_raw_html(body[1]) then
    local tbl
    tbl, notes = native(body[1], is_dense)
    body = pandoc.Blocks({ tbl })
  elseif body[1] and body[1].t == "Table" then
    body[1] = restyled(body[1])
  end
  if is_typst then
    if body[1] and body[1].t == "Table" then body[1] = typst_table(body[1], notes) end
    if is_dense then body = wrapped("#dense", body) end
    local opening = typst("#exhibit(" .. (kind == "tbl" and "table" or "image") .. ", <" .. div.identifier .. ">, [")
    return pandoc.Blocks({ opening, pandoc.Plain(caption), typst("], [") }) .. body .. { typst("])") }
  end
  if kind == "fig" then
    local picture = word_style("Captioned Figure", body)
    return pandoc.Div({ picture, word_style("Image Caption", { pandoc.Para(numbered(div, caption)) }) }, { id = div.identifier })
  end
  local below = word_style("Table Note", #notes > 0 and notes or { pandoc.Para("\u{a0}") })
  local above = word_style("Table Caption", { pandoc.Para(numbered(div, caption)) })
  return pandoc.Div(pandoc.Blocks({ above }) .. body .. { below }, { id = div.identifier })
end

-- A tagged PDF needs words for each image and equation, and pandoc writes none.
local function described(element, words, item)
  local opening = "#[#set " .. element .. "(alt: " .. typst_string((words:gsub("[ \n]+", " "))) .. ");"
  return { pandoc.RawInline("typst", opening), item, pandoc.RawInline("typst", "]") }
end

local inline = {
  Cite = function(cite)
    local id = cite.citations[1].id
    if names[id] then return pandoc.Link(names[id], "#" .. id) end
    if id:match("^tbl%-") or id:match("^fig%-") or id:match("^sec%-") then
      refuse("refers to @" .. id .. ", which this report does not have.")
    end
    return cite.content
  end,
  Link = function(link)
    local id = link.target:match("^#(.*)")
    if not id then return nil end
    if id ~= "" and anchors[id] then
      link.target = "#" .. anchors[id]
      return link
    end
    -- It may name an anchor in raw HTML, which only that format has.
    if not is_html then
      io.stderr:write("the document links to #" .. id .. ", which it does not have, so that is plain text.\n")
      return link.content
    end
  end,
  Image = function(image)
    local alt = image.attributes["fig-alt"]
    image.attributes["fig-alt"] = nil
    if alt or #image.caption == 0 then image.caption = pandoc.Inlines(alt or "A figure") end
    if is_typst then return described("image", stringify(image.caption), image) end
    if is_docx and image.attributes.width == "100%" then image.attributes.width = "6.7in" end
    return image
  end,
  Math = function(math)
    if is_typst then return described("math.equation", math.text, math) end
    -- It scrolls on a phone, and so must take the keyboard.
    if is_html and math.mathtype == "DisplayMath" then return pandoc.Span(math, { class = "scroll", tabindex = "0" }) end
  end,
}

local block = {
  traverse = "topdown",
  Div = function(div)
    local kind = div.identifier:match("^(%a+)%-")
    if KINDS[kind] then return exhibit(div, kind), false end
    local callout = div.classes[1] and div.classes[1]:match("^callout%-(%a+)$")
    if callout then
      callout = (callout == "warning" or callout == "caution") and callout or "note"
      if is_html then return pandoc.Div(div.content, { id = div.identifier, class = "callout " .. callout }) end
      local box = is_typst and wrapped("#callout(" .. typst_string(callout) .. ")", div.content)
        or { word_style("Callout " .. callout:gsub("^%l", string.upper), div.content) }
      return pandoc.Div(box, { id = div.identifier })
    end
    if div.classes:includes("sql") and not is_html then
      return is_typst and wrapped("#sql", div.content) or word_style("SQL", div.content)
    end
  end,
  HorizontalRule = function()
    if is_typst then return typst("#line(length: 100%, stroke: 0.5pt + grey)") end
  end,
  RawBlock = function(raw)
    if is_html or not is_raw_html(raw) then return nil end
    local tbl, notes = native(raw)
    if tbl then return pandoc.Blocks({ tbl }) .. pandoc.Blocks(notes), false end
  end,
}

-- For pagination.py. A heading, or a sentence that ends in a colon, is in one part with what follows it.
local function in_parts(blocks)
  local marked = pandoc.Blocks({})
  for _, item in ipairs(blocks) do
    if item.t == "Div" and item.identifier:match("^fig%-") and item.identifier ~= "fig-finding" then
      marked:insert(typst("// a figure that may wait"))
    end
    marked:insert(item)
    local leads_on = item.t == "Header" or (item.t == "Para" and stringify(item):match(":$"))
    if not leads_on then marked:insert(typst("#end-of-part()")) end
  end
  return marked
end

local function contents_list()
  if is_typst then return typst("#contents()\n#end-of-part()") end
  local items = contents:map(function(section)
    if is_html and #section.within > 0 then return { section.link, pandoc.BulletList(section.within) } end
    return section.link
  end)
  if is_html then return pandoc.Div({ pandoc.Para({ pandoc.Strong("Contents") }), pandoc.BulletList(items) }, pandoc.Attr("contents", {}, { { "role", "navigation" }, { "aria-label", "Contents" } })) end
  return pandoc.Div({ pandoc.Para({ pandoc.Strong("Contents") }), word_style("Compact", items) })
end

function Pandoc(document)
  document:walk(offline)
  if FORMAT == "plain" then return document end -- Only a check: Quarto does the rest.
  document = document:walk(conditional):walk(short_forms):walk(numbering):walk(inline)
  if is_typst then document.blocks = in_parts(document.blocks) end
  document = document:walk(block)
  -- The finding comes before the contents.
  local seen = 0
  for place, item in ipairs(document.blocks) do
    if item.t == "Header" and item.level == 1 then seen = seen + 1 end
    if seen == 2 then
      document.blocks:insert(place, contents_list())
      break
    end
  end
  local title = heads.title or document.meta.title or pandoc.Inlines("Report")
  document.meta = { title = title, subtitle = heads.subtitle, date = heads.byline, lang = document.meta.lang or "en" }
  document.meta.accent = heads.accent or "004c78"
  document.meta.band = heads.band or document.meta.accent
  if heads.logo then
    local logo = heads.logo:walk(inline)
    -- Word's title block has no place for a picture.
    if is_docx then document.blocks:insert(1, pandoc.Para(logo)) else document.meta.logo = logo end
  end
  if is_typst then document.meta["title-string"] = pandoc.RawInline("typst", typst_string(stringify(title))) end
  return document:walk(literal)
end
