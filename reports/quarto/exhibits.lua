-- For Quarto, before it reads a document's tables and callouts: sets the report's own as the built-in engine does.
-- Quarto still numbers them. It would leave a row or a note alone on a page.

if FORMAT ~= "typst" and FORMAT ~= "docx" then return {} end

local written_table = require("tables")
local write_table = require(FORMAT == "docx" and "word_table" or "typst_table")

local function typst(code) return pandoc.RawBlock("typst", code) end

local function is_ours(block) return block.t == "RawBlock" and block.text:match('^<div id="table%-') end

-- A table of Markdown is taken too, unless it asks Quarto for something.
local function is_plain(block, div)
  return block.t == "Table" and #div.attributes == 0 and #block.attributes == 0 and #block.caption.long == 0
end

local function with_table_set(div)
  -- A table with links comes twice: for HTML, and for the rest.
  local shown = div.content:walk({
    Div = function(part)
      if part.attributes["when-format"] == "html" then return part.classes:includes("content-hidden") and part.content or {} end
    end,
  })
  if #shown ~= 2 or not (is_ours(shown[1]) or is_plain(shown[1], div)) then return nil end
  local is_dense = div.classes:includes("dense")
  local body = written_table(shown[1], function(tbl) return write_table(tbl, is_dense) end)
  if not body then return nil end
  if FORMAT == "typst" then
    body = pandoc.Blocks({ typst(is_dense and "#ruled(dense[" or "#ruled([") }) .. body .. { typst("])") }
  end
  div.content = body .. { shown[2] }
  return div
end

local CALLOUTS = {
  ["callout-note"] = { style = "Callout Note", line = "#004c78", fill = "#eef4f8" },
  ["callout-caution"] = { style = "Callout Caution", line = "#b87000", fill = "#fff7e6" },
  ["callout-warning"] = { style = "Callout Warning", line = "#a52a1a", fill = "#fbecea" },
}

-- One with no icon and no title. Quarto's would be headed "Note" in the PDF, and take much of Word's first page.
local function plain_callout(div)
  local callout = CALLOUTS[div.classes[1]]
  local has_a_title = div.attributes.title or (div.content[1] and div.content[1].t == "Header")
  if not callout or has_a_title or div.attributes.icon ~= "false" or div.identifier ~= "" then return nil end
  if FORMAT == "docx" then
    -- A style reaches paragraphs alone.
    if div.content:find_if(function(block) return block.t ~= "Para" end) then return nil end
    return pandoc.Div(div.content, { ["custom-style"] = callout.style })
  end
  local opening = ('#block(width: 100%%, inset: 9pt, fill: rgb("%s"), stroke: (left: 3pt + rgb("%s")))['):format(callout.fill, callout.line)
  return pandoc.Div(pandoc.Blocks({ typst(opening) }) .. div.content .. { typst("]") })
end

return {
  {
    Div = function(div)
      if div.identifier:match("^tbl%-") then return with_table_set(div) end
      return plain_callout(div)
    end,
    Meta = function()
      if FORMAT ~= "typst" then return nil end
      quarto.doc.include_file("in-header", "tables.typ")
      quarto.doc.include_text("in-header", '#show figure.where(kind: "quarto-float-tbl"): it => with-room(it.body, it)')
    end,
  },
}
