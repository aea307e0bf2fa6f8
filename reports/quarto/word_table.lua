-- Writes what tables.lua has read, for Word. Pandoc's own tables cannot say that a row must not be split.
--
-- A row stays on the page of the next where its cells' style ends in "Kept". The note is the last row, since
-- LibreOffice keeps no row with the paragraph after a table.

-- In twentieths of a point, between our margins. Word stretches the columns to any other page.
local PAGE_WIDTH = 9648
-- A table of no more rows and letters than these stays whole.
local SHORT, FEW_LETTERS = 8, 500
-- So does a section of no more than these, since Word would not name it again on the next page.
local SHORT_SECTION, FEW_IN_A_SECTION = 6, 180
local BORDERS = '<w:tblBorders><w:top w:val="single" w:sz="8" w:color="1C2733"/><w:bottom w:val="single" w:sz="8" w:color="1C2733"/>'
  .. '<w:insideH w:val="single" w:sz="2" w:color="C9D1D9"/></w:tblBorders>'
local NOTE_BORDERS = '<w:tcBorders><w:top w:val="single" w:sz="8" w:color="1C2733"/><w:bottom w:val="nil"/></w:tcBorders>'
-- Two tables with nothing between them would become one.
local SPACE_BELOW = '<w:p><w:pPr><w:spacing w:before="0" w:after="0" w:line="120" w:lineRule="exact"/></w:pPr></w:p>'

local function word(xml) return pandoc.RawBlock("openxml", xml) end

local function paragraph(style, content)
  -- Pandoc would drop an empty one, and a cell must have one.
  return pandoc.Div({ pandoc.Para(#content > 0 and content or "\u{a0}") }, { ["custom-style"] = style })
end

local function opening(widths)
  local is_fixed = widths:find_if(function(width) return width end) ~= nil
  local total, columns = 0, pandoc.List()
  for _, width in ipairs(widths) do total = total + (width or 1 / #widths) end
  for _, width in ipairs(widths) do
    columns:insert(('<w:gridCol w:w="%d"/>'):format(math.floor(PAGE_WIDTH * (width or 1 / #widths) / math.max(total, 1))))
  end
  local size = is_fixed and ('w:w="%.0f" w:type="pct"'):format(5000 * math.min(total, 1)) or 'w:w="0" w:type="auto"'
  local properties = "<w:tblW " .. size .. "/>" .. BORDERS .. (is_fixed and '<w:tblLayout w:type="fixed"/>' or "")
  return '<w:tbl><w:tblPr><w:tblStyle w:val="Table"/>' .. properties .. '<w:tblLook w:val="0020" w:firstRow="1"/></w:tblPr>'
    .. "<w:tblGrid>" .. table.concat(columns) .. "</w:tblGrid>"
end

-- Word cuts off a row that is taller than a page and may not be split.
local function row_opening(may_split, in_head)
  return "<w:tr><w:trPr>" .. (may_split and "" or "<w:cantSplit/>") .. (in_head and "<w:tblHeader/>" or "") .. "</w:trPr>"
end

local function cell_opening(columns, properties)
  return ('<w:tc><w:tcPr><w:gridSpan w:val="%d"/>%s</w:tcPr>'):format(columns, properties)
end

local function properties_of(cell, in_head)
  local colour = (cell.fill or ""):match("^#(%x%x%x%x%x%x)$")
  return (cell.rows > 1 and '<w:vMerge w:val="restart"/>' or "")
    .. (colour and '<w:shd w:val="clear" w:color="auto" w:fill="' .. colour .. '"/>' or "")
    .. (in_head and '<w:vAlign w:val="bottom"/>' or "")
end

-- The length of each short section, by its first row.
local function short_sections(rows)
  local runs, first, letters = {}, nil, 0
  for number, row in ipairs(rows) do
    if row.is_section then
      first, letters = number + 1, 0
    elseif first then
      letters = letters + row.letters
      runs[first] = number - first < SHORT_SECTION and letters <= FEW_IN_A_SECTION and number - first + 1 or nil
    end
  end
  return runs
end

-- By each row's number, whether it stays on the page of the next.
local function kept_rows(tbl)
  local kept, letters = {}, tbl.note and tbl.note.letters or 0
  for _, row in ipairs(tbl.rows) do letters = letters + row.letters end
  local function keep(runs)
    for first, length in pairs(runs) do
      for number = first, first + length - 2 do kept[number] = true end
    end
  end
  keep(tbl.runs)
  keep(short_sections(tbl.rows))
  if #tbl.rows <= SHORT and letters <= FEW_LETTERS then keep({ #tbl.rows + (tbl.note and 1 or 0) }) end
  -- Typst starts a table only where a few rows fit. Word must be told, whatever its first sections hold.
  local first = tbl.rows[1] and tbl.rows[1].is_section and 2 or 1
  if tbl.rows[first + 1] and not (tbl.rows[first].may_split or tbl.rows[first + 1].may_split) then kept[first] = true end
  return kept
end

return function(tbl, is_dense)
  local blocks = pandoc.Blocks({ word(opening(tbl.widths)) })
  if tbl.caption then blocks:insert(1, paragraph("Table Caption", tbl.caption)) end
  local function write_cell(start, style, content) blocks:extend({ word(start), paragraph(style, content), word("</w:tc>") }) end

  -- By its first column, each cell that reaches into the rows below, which must then have a cell for it too.
  local from_above = {}
  local function write_row(row, in_head, is_kept)
    local variant = (is_dense and " Dense" or "") .. (is_kept and " Kept" or "")
    local column, place = 1, 1
    blocks:insert(word(row_opening(row.may_split, in_head)))
    while column <= #tbl.widths do
      local above, cell = from_above[column], row.cells[place]
      if above and above.rows_left > 0 then
        write_cell(cell_opening(above.columns, "<w:vMerge/>"), "Cell Left" .. variant, {})
        above.rows_left, column = above.rows_left - 1, column + above.columns
      else
        local style = row.is_section and "Cell Heading" or "Cell " .. cell.align:gsub("^%l", string.upper) .. variant
        local gloss = cell.gloss and { pandoc.Span(cell.gloss, { ["custom-style"] = "Gloss" }) } or {}
        write_cell(cell_opening(cell.columns, properties_of(cell, in_head)), style, cell.content .. gloss)
        from_above[column] = { rows_left = cell.rows - 1, columns = cell.columns }
        column, place = column + cell.columns, place + 1
      end
    end
    blocks:insert(word("</w:tr>"))
  end

  for _, row in ipairs(tbl.head) do write_row(row, true, true) end
  local kept = kept_rows(tbl)
  for number, row in ipairs(tbl.rows) do write_row(row, false, kept[number]) end
  if tbl.note then
    write_cell(row_opening(tbl.note.may_split) .. cell_opening(#tbl.widths, NOTE_BORDERS), "Table Note", tbl.note.content)
    blocks:insert(word("</w:tr>"))
  end
  blocks:insert(word("</w:tbl>" .. SPACE_BELOW))
  return blocks
end
