-- For Quarto: makes the title block that `report.title()` gives into the document's own, and mends what Quarto would
-- otherwise do to a logo, to Word's pictures, and to the PDF's dashes and tables.

local stringify = pandoc.utils.stringify
local KEYS = { ["report-title"] = "title", ["report-subtitle"] = "subtitle", ["report-byline"] = "date" }
local found = {}
local has_no_batch = false

local function mended(div)
  local key = KEYS[div.classes[1]]
  if key then
    found[key] = stringify(div)
    return {}
  end
  -- A logo would be Figure 1.
  if div.classes:includes("report-logo") then return div:walk({ Figure = function(figure) return figure.content end }) end
  -- In Word a callout is a table, as a figure is, and two tables in a row would become one.
  if FORMAT == "docx" and div.attributes["__quarto_custom_type"] == "Callout" then
    return { div, pandoc.RawBlock("openxml", "<w:p/>") }
  end
  has_no_batch = has_no_batch or div.classes:includes("no-batch")
  -- A heading inside a cell's output would be missing from the contents.
  local is_of_a_cell = div.classes:find_if(function(class) return class:match("^cell") or class == "content-visible" end)
    or (#div.classes == 0 and div.identifier == "")
  if is_of_a_cell and div.content:find_if(function(block) return block.t == "Header" end) then return div.content end
end

-- Word takes a picture's alt text from its caption. A page's whole width would be clipped in a cell, or by wider margins.
local function for_word(image)
  if FORMAT ~= "docx" then return nil end
  if image.attributes["fig-alt"] then image.caption = pandoc.Inlines(image.attributes["fig-alt"]) end
  if image.attributes.width == "100%" then image.attributes.width = "6.4in" end
  return image
end

-- Typst would warn of each of a web page's fonts, for every table.
local function without_web_fonts(tbl)
  if FORMAT == "typst" and tbl.attributes.style then
    tbl.attributes.style = tbl.attributes.style:gsub("font%-family:[^;]*;?", "")
  end
  return tbl
end

-- Typst would read these as dashes, an ellipsis or a soft hyphen, and pandoc does not escape them.
local function as_typed(word)
  if FORMAT == "typst" and (word.text:match("%-[%-?%d]") or word.text:match("%.%.%.")) then
    return pandoc.RawInline("typst", '#"' .. word.text:gsub('[\\"]', "\\%0") .. '";')
  end
end

local function first_headings(blocks)
  local places = {}
  for place, block in ipairs(blocks) do
    if block.t == "Header" and block.level == 1 then table.insert(places, place) end
  end
  return places[1], places[2]
end

-- Word's own would be empty until the reader had it filled in.
local function contents(blocks)
  if FORMAT == "typst" then return pandoc.RawBlock("typst", "#block(breakable: false, outline(depth: 1))") end
  local headings = blocks:filter(function(block) return block.t == "Header" and block.level == 1 end)
  local links = headings:map(function(heading) return pandoc.Plain({ pandoc.Link(heading.content, "#" .. heading.identifier) }) end)
  return pandoc.Div({
    pandoc.Div({ pandoc.Para("Contents") }, { ["custom-style"] = "Contents Heading" }),
    pandoc.Div({ pandoc.Para(pandoc.utils.blocks_to_inlines(links, { pandoc.LineBreak() })) }, { ["custom-style"] = "Contents" }),
  }, { class = "contents" })
end

function Pandoc(document)
  document = document:walk({ Div = mended, Image = for_word, Table = without_web_fonts })
  document.blocks = document.blocks:walk({ Str = as_typed })
  local first, second = first_headings(document.blocks)
  if has_no_batch and first then -- Every section would be empty.
    while #document.blocks >= first do document.blocks:remove() end
  elseif second and (FORMAT == "typst" or FORMAT == "docx") and not PANDOC_WRITER_OPTIONS.table_of_contents then
    document.blocks:insert(second, contents(document.blocks)) -- The finding comes first.
  end
  -- The byline ends in the date, which Quarto labels "Published".
  local authors, date = (found.date or ""):match("^(.*) · (.*)$")
  if authors then
    found.date = date
    found.subtitle = found.subtitle and found.subtitle .. " · " .. authors or authors
  end
  -- A PDF's date would take half an inch from the first page.
  if FORMAT == "typst" and found.subtitle and found.date then
    found.subtitle, found.date = found.subtitle .. " · " .. found.date, nil
  end
  found.pagetitle = found.title
  for key, words in pairs(found) do document.meta[key] = pandoc.Inlines(words) end
  return document
end
