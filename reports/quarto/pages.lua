-- For Quarto, once it has laid a document out: mends where the pages of the PDF and of Word would break.

if FORMAT ~= "typst" and FORMAT ~= "docx" then return {} end

local in_parts = require("parts")

local function styled(style, inlines) return pandoc.Div({ pandoc.Para(inlines) }, { ["custom-style"] = style }) end

local function is_caption(block)
  local first = block.t == "Para" and block.content[1]
  return first and first.t == "RawInline" and first.text:match("ImageCaption")
end

local FIGURE_STYLES = { AlignCenter = "Figure Center", AlignRight = "Figure Right" }

-- In Word, Quarto puts each exhibit in a table of one cell, where nothing can be kept with what follows it.
local function out_of_its_cell(tbl)
  local rows = #tbl.colspecs == 1 and #tbl.bodies == 1 and tbl.bodies[1].body or {}
  local exhibit = #rows == 1 and #rows[1].cells[1].contents == 1 and rows[1].cells[1].contents[1]
  if not (exhibit and exhibit.t == "Div" and exhibit.identifier:match("^%a+%-")) then return nil end
  local has_caption_first = #exhibit.content > 0 and is_caption(exhibit.content[1])
  exhibit.content = exhibit.content:map(function(block)
    if is_caption(block) then
      block.content:remove(1)
      return styled(has_caption_first and "Table Caption" or "Image Caption", block.content)
    end
    local is_picture = (block.t == "Plain" or block.t == "Para") and block.content[1] and block.content[1].t == "Image"
    return is_picture and styled(FIGURE_STYLES[tbl.colspecs[1][1]] or "Captioned Figure", block.content) or block
  end)
  -- Two tables with nothing between them would become one.
  local last = exhibit.content[#exhibit.content]
  local ends_well = last and (last.format == "openxml" or last.t == "Div" and last.attributes["custom-style"])
  if not ends_well then exhibit.content:insert(pandoc.RawBlock("openxml", "<w:p/>")) end
  return exhibit
end

-- Quarto leaves a blank line between two of those tables, to keep them apart.
local function without_blank_lines(blocks)
  local kept = pandoc.Blocks({})
  for place, block in ipairs(blocks) do
    local before = blocks[place - 1]
    local is_blank = block.t == "Para" and #block.content == 1 and block.content[1].text == " "
    local follows_an_exhibit = before and before.t == "Div" and before.identifier:match("^%a+%-")
    if not (is_blank and follows_an_exhibit) then kept:insert(block) end
  end
  return kept
end

local function ends_in_a_table(block)
  if block.t ~= "Div" then return block.t == "Table" end
  local shown = block.content:filter(function(inner) return inner.format ~= "html" end)
  return #shown > 0 and ends_in_a_table(shown[#shown])
end

-- Pandoc parts two of Word's tables only where nothing, not even a mark of parts.lua, stands between them.
local function with_tables_apart(blocks)
  local apart = pandoc.Blocks({})
  for _, block in ipairs(blocks) do
    apart:insert(block)
    if ends_in_a_table(block) then apart:insert(pandoc.RawBlock("openxml", "<w:p/>")) end
  end
  return apart
end

-- A list would get the small type of a table's cells. In another style, a task would gain a bullet.
local function in_usual_type(list)
  local words = pandoc.utils.stringify(list)
  if words:find("☐") or words:find("☒") then return nil end
  return list:walk({ Plain = function(plain) return styled("List Item", plain.content) end })
end

local function is_of_a_cell(block)
  return block.t == "Div" and not block.identifier:match("^%a+%-") and (block.classes[1] or ""):match("^cell")
end

-- What a cell shows would be one block, which no figure could leave.
local function unwrapped(blocks)
  local flat = pandoc.Blocks({})
  for _, block in ipairs(blocks) do flat:extend(is_of_a_cell(block) and unwrapped(block.content) or { block }) end
  return flat
end

local function figure_name(block)
  if block.t ~= "Div" then return nil end
  if FORMAT == "docx" then return block.identifier:match("^fig%-.*") end
  for _, piece in ipairs(block.content) do
    local first = piece.t == "Plain" and piece.content[1]
    local name = first and first.t == "RawInline" and first.text:match("^<(fig%-.*)>$")
    if name then return name end
  end
end

return {
  {
    Pandoc = function(document)
      local blocks = unwrapped(document.blocks)
      if FORMAT == "docx" then
        blocks = blocks:walk({ Table = out_of_its_cell, BulletList = in_usual_type, OrderedList = in_usual_type })
        blocks = with_tables_apart(without_blank_lines(blocks))
      end
      document.blocks = in_parts(blocks, figure_name)
      return document
    end,
  },
}
