-- For report.lua: great_tables' HTML as native tables in Typst and Word, which break well between pages.

local is_typst, is_docx = FORMAT == "typst", FORMAT == "docx"
local stringify = pandoc.utils.stringify
local ALIGN = { gt_left = "Left", gt_right = "Right", gt_center = "Center" }

local function word_style(name, blocks)
  local as_paragraphs = pandoc.Blocks(blocks):walk({ Plain = function(plain) return pandoc.Para(plain.content) end })
  return pandoc.Div(as_paragraphs, { ["custom-style"] = name })
end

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

return { native = native, restyled = restyled, typst_table = typst_table, word_style = word_style }
