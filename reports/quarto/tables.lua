-- Reads a table of great_tables' or of Markdown, and says which of its rows no page break may part.
-- typst_table.lua and word_table.lua then write it. The built-in engine uses all three, as Quarto does.

local stringify = pandoc.utils.stringify
local ALIGN = { gt_left = "AlignLeft", gt_right = "AlignRight", gt_center = "AlignCenter" }
local SECTION_FILL = "#eef2f6"

local function is_gloss(inline) return inline.t == "Span" and inline.classes:includes("small") end

local function inlines_of(cell, is_bold)
  local content = pandoc.utils.blocks_to_inlines(cell.contents)
  local gloss = #content > 0 and is_gloss(content[#content]) and content:remove().content or nil
  if #content > 0 and is_bold then content = pandoc.Inlines({ pandoc.Strong(content) }) end
  return content, gloss
end

-- Text of more letters than this could leave a third of a page empty, or run off it, if it were kept together.
local MOST_KEPT = 700
-- So could a cell with its column's share of this many.
local MOST_ACROSS_THE_COLUMNS = 2500
-- A note runs across the page, and so takes less room than a cell of as many letters.
local ACROSS_THE_PAGE = 5

-- In letters. A line break counts as a line of a narrow column, and a picture may be of any height.
local function length_of(blocks)
  local letters = #stringify(blocks)
  pandoc.Blocks(blocks):walk({
    LineBreak = function() letters = letters + 30 end,
    Image = function() letters = letters + MOST_KEPT + 1 end,
  })
  return letters
end

local function read_row(row, columns, in_head)
  local is_section = #row.cells == 1 and row.cells[1].classes:includes("gt_group_heading")
  local found = { cells = pandoc.List(), is_section = is_section, letters = 0, may_split = false }
  for place, cell in ipairs(row.cells) do
    local style = cell.attributes.style or ""
    local align = columns[place][1]
    for _, class in ipairs(cell.classes) do align = ALIGN[class] or align end
    local content, gloss = inlines_of(cell, in_head or is_section or style:match("font%-weight: bold"))
    found.cells:insert({
      content = content,
      gloss = gloss,
      align = align == "AlignDefault" and "left" or align:sub(6):lower(),
      fill = is_section and SECTION_FILL or style:match("background%-color: (#%x+)"),
      columns = cell.col_span,
      rows = cell.row_span,
    })
    local letters, share = length_of(cell.contents), cell.col_span * (columns[place][2] or 1 / #columns)
    found.letters = math.max(found.letters, letters)
    found.may_split = found.may_split or letters > math.min(MOST_KEPT, share * MOST_ACROSS_THE_COLUMNS)
  end
  return found
end

-- No page break may leave fewer rows than these at a table's end.
local TOGETHER = 3

-- How many rows from `start`, in steps of 1 or -1, hold so many that are no section's.
local function run_length(rows, start, step, wanted, letters)
  local length = 0
  while wanted > 0 and rows[start + step * length] do
    local row = rows[start + step * length]
    letters = letters + (row.is_section and 0 or row.letters)
    if letters > MOST_KEPT or row.may_split then break end
    length, wanted = length + 1, wanted - (row.is_section and 0 or 1)
  end
  return length
end

local function has_a_tall_cell(row) return row.cells:find_if(function(cell) return cell.rows > 1 end) end

-- The rows that no page break may part: the first two, and the last few with the note. Gives each run's length, by its
-- first row. The note counts as a row after the last.
local function runs_to_keep(rows, note)
  if rows:find_if(has_a_tall_cell) then return { [#rows + 1] = note and 1 } end
  local count = #rows:filter(function(row) return not row.is_section end)
  local at_end = run_length(rows, #rows, -1, count == TOGETHER + 1 and 2 or TOGETHER, note and note.letters or 0)
  local last = #rows - at_end + 1
  if rows[last] and rows[last].is_section then last = last + 1 end
  local runs = { [last] = #rows - last + (note and 2 or 1) }
  local first = rows[1] and rows[1].is_section and 2 or 1
  local after = first + run_length(rows, first, 1, 2, 0)
  -- A section that starts inside a run is no header, and so must end there: the next page would name the one before it.
  local ends_in_a_section = after - first > 2 and rows[after] and not rows[after].is_section
  if after <= last and not ends_in_a_section then runs[first] = after - first end
  return runs
end

local function read_note(notes)
  if #notes == 0 then return nil end
  local letters = length_of(notes) / ACROSS_THE_PAGE
  return { content = pandoc.utils.blocks_to_inlines(notes), letters = letters, may_split = letters > MOST_KEPT }
end

-- A longer word may break anywhere.
local LONGEST_WORD = 18

-- By its place, the letters of each column's longest word. Only a user's tables are asked.
local function longest_words(tbl)
  local longest = {}
  for _, row in ipairs(tbl.head .. tbl.rows) do
    for place, cell in ipairs(#row.cells == #tbl.widths and row.cells or {}) do
      for word in stringify(cell.content):gmatch("[^ ]+") do
        longest[place] = math.max(longest[place] or 0, math.min(pandoc.text.len(word), LONGEST_WORD))
      end
    end
  end
  return longest
end

local function from_pandoc(tbl, notes)
  local rows = pandoc.List()
  for _, body in ipairs(tbl.bodies) do rows = rows .. body.head .. body.body end
  local columns = tbl.colspecs
  rows = (rows .. tbl.foot.rows):map(function(row) return read_row(row, columns, false) end)
  if #columns == 0 or #tbl.head.rows + #rows == 0 then return nil end
  local note = read_note(notes or {})
  return {
    caption = #tbl.caption.long > 0 and pandoc.utils.blocks_to_inlines(tbl.caption.long) or nil,
    -- Each is a share of the page, or false to fit its text.
    widths = columns:map(function(column) return column[2] or false end),
    longest_words = longest_words,
    head = tbl.head.rows:map(function(row) return read_row(row, columns, true) end),
    rows = rows,
    note = note,
    runs = runs_to_keep(rows, note),
  }
end

-- great_tables puts each note in the first cell of a row of the foot, where a total has others.
local function from_html(tbl)
  tbl = tbl:walk({ Span = function(span) return not is_gloss(span) and span.content or nil end })
  local notes, totals = pandoc.Blocks({}), pandoc.List()
  for _, row in ipairs(tbl.foot.rows) do
    if row.cells:find_if(function(cell) return #cell.contents > 0 end, 2) then
      totals:insert(row)
    elseif #row.cells > 0 and #row.cells[1].contents > 0 then
      notes:insert(pandoc.Para(pandoc.utils.blocks_to_inlines(row.cells[1].contents)))
    end
  end
  tbl.foot = pandoc.TableFoot(totals)
  return from_pandoc(tbl, notes)
end

-- Each table of some HTML as `write` sets it, and the words between them. Nothing, if it holds no table.
local function written_html(html, write)
  local blocks, has_a_table = pandoc.Blocks({}), false
  local function add_words(block)
    if stringify(block) ~= "" then blocks:insert(pandoc.Para(stringify(block))) end
    return block, false
  end
  local function add_table(block)
    local tbl = from_html(block)
    if tbl then blocks, has_a_table = blocks .. write(tbl), true end
    return block, false
  end
  pandoc.read(html, "html").blocks:walk({
    traverse = "topdown", Table = add_table, Header = add_words, Para = add_words, Plain = add_words,
  })
  return has_a_table and blocks or nil
end

-- Reading runs a cell's paragraphs and lists together. A footnote's are its own.
local function holds_only_words(tbl)
  local has_more = false
  tbl:walk({
    traverse = "topdown",
    Note = function(note) return note, false end,
    Block = function(block) has_more = has_more or block.t ~= "Plain" end,
  })
  return not has_more
end

-- In letters: a line across the page, and a cell's margins.
local LINE, MARGINS = 92, 1.5

local function has_too_narrow_a_column(tbl)
  for place, letters in pairs(tbl:longest_words()) do
    if tbl.widths[place] and tbl.widths[place] * LINE < letters + MARGINS then return true end
  end
  return false
end

-- A block as `write` sets it. Nothing, if it is no table, or one of Markdown that holds more than words.
return function(block, write)
  if block.t == "RawBlock" and block.format == "html" then return written_html(block.text, write) end
  local tbl = block.t == "Table" and holds_only_words(block) and from_pandoc(block)
  if not tbl then return nil end
  -- Markdown's widths come from the dashes under its heads, which few authors count.
  if has_too_narrow_a_column(tbl) then tbl.widths = tbl.widths:map(function() return false end) end
  return write(tbl)
end
