-- Writes what tables.lua has read, for Typst. The functions that it calls are in tables.typ.
--
-- Typst keeps rows on one page only if a cell spans them, so a table has a first column of no width for such cells.
-- In any other row the first cell covers that column. A section's row is a header, which is never left alone either.

local function typst(code) return pandoc.RawInline("typst", code) end

local function bracketed(content)
  local lines = content:walk({ LineBreak = function() return typst("#linebreak();") end })
  -- With nothing before it, a label such as "1. x" would start a list.
  return pandoc.Inlines({ typst("[#[];") }) .. lines .. { typst("]") }
end

local function written_cell(cell, further_columns, may_split)
  local content = cell.content
  if cell.gloss then content = content .. { typst("#gloss[") } .. cell.gloss .. { typst("];") } end
  local opening = ("table.cell(colspan: %d, rowspan: %d, align: %s, fill: %s, breakable: %s)"):format(
    cell.columns + further_columns, cell.rows, cell.align, cell.fill and 'rgb("' .. cell.fill .. '")' or "auto", may_split)
  return pandoc.Inlines({ typst(opening) }) .. bracketed(content) .. { typst(", ") }
end

-- In points, but for a letter's width, which is in ems.
local PAGE_WIDTH, PADDING, USUAL_SIZE, LEAST_SIZE, LETTER_WIDTH = 482, 8, 9.3, 4, 0.56

-- Where a table has no widths, its type shrinks until each column has room for its longest word.
local function size_to_fit(tbl)
  if tbl.widths[1] then return USUAL_SIZE end
  local letters = 0
  for _, length in pairs(tbl:longest_words()) do letters = letters + length end
  return math.max(LEAST_SIZE, (PAGE_WIDTH - PADDING * #tbl.widths) / (LETTER_WIDTH * math.max(letters, 1)))
end

return function(tbl)
  local source = pandoc.Inlines({})
  local function write(code) source:insert(typst(code)) end
  local covered = 0
  local function write_row(row, is_in_a_run)
    for place, cell in ipairs(row.cells) do
      local covers = place == 1 and not is_in_a_run and covered == 0
      if covers then covered = cell.rows end
      source:extend(written_cell(cell, covers and 1 or 0, row.may_split))
    end
    covered = math.max(covered - 1, 0)
  end

  local widths = tbl.widths:map(function(width) return width and ("%.2f%%"):format(100 * width) or "auto" end)
  if tbl.caption then source:extend(pandoc.Inlines({ typst("#block(sticky: true)") }) .. bracketed(tbl.caption)) end
  local size = size_to_fit(tbl)
  if size < USUAL_SIZE then write(("#[#show table.cell: set text(size: %.1fpt);"):format(size)) end
  write("#table(columns: (0pt, " .. table.concat(widths, ", ") .. "), ")
  if #tbl.head > 0 then
    write("table.header(")
    for _, row in ipairs(tbl.head) do write_row(row, false) end
    write("), table.hline(), ")
  end
  local left_in_run = 0
  local function start_run(number)
    if (tbl.runs[number] or 0) == 0 then return end
    left_in_run = tbl.runs[number]
    write(("table.cell(rowspan: %d, breakable: %s, inset: 0pt, stroke: (top: 0pt, bottom: 0pt))[], "):format(left_in_run, left_in_run == 1))
  end
  for number, row in ipairs(tbl.rows) do
    start_run(number)
    local is_header = row.is_section and left_in_run == 0
    if is_header then write("table.header(level: 2, ") end
    write_row(row, left_in_run > 0)
    if is_header then write("), ") end
    left_in_run = math.max(left_in_run - 1, 0)
  end
  if tbl.note then
    start_run(#tbl.rows + 1)
    write("table-note(" .. #widths .. ")")
    source:extend(bracketed(tbl.note.content))
  end
  write(size < USUAL_SIZE and ")]" or ")")
  return pandoc.Blocks({ pandoc.Plain(source) })
end
