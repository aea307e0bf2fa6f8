-- For Quarto, before it reads a document's tables and callouts: sets the report's own as the built-in engine does.
-- Quarto still numbers them. It would leave a row or a note alone on a page.

if FORMAT ~= "typst" and FORMAT ~= "docx" then return {} end

local read_table = require("tables")
local write_table = require(FORMAT == "docx" and "word_table" or "typst_table")

local function typst(code) return pandoc.RawBlock("typst", code) end

local function is_ours(block) return block.t == "RawBlock" and block.text:match('^<div id="table%-') end

-- A table of Markdown is taken too, unless it asks Quarto for something, or holds more than words.
local function is_plain(block, div)
  if block.t ~= "Table" or #div.attributes > 0 or #block.attributes > 0 or #block.caption.long > 0 then return false end
  local holds_only_words = true
  block:walk({ Block = function(inner) holds_only_words = holds_only_words and inner.t == "Plain" end })
  return holds_only_words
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
  local body = write_table(read_table(shown[1]), is_dense)
  if FORMAT == "typst" then
    body = pandoc.Blocks({ typst(is_dense and "#ruled(dense[" or "#ruled([") }) .. body .. { typst("])") }
  end
  div.content = body .. { shown[2] }
  return div
end

local CALLOUT_STYLES = { ["callout-note"] = "Callout Note", ["callout-caution"] = "Callout Caution", ["callout-warning"] = "Callout Warning" }

-- Quarto's callout is a table of one cell, which takes much room and cannot break between pages.
local function word_callout(div)
  local style = CALLOUT_STYLES[div.classes[1]]
  if style and div.attributes.icon == "false" and div.identifier == "" and not div.attributes.title then
    return pandoc.Div(div.content, { ["custom-style"] = style })
  end
end

return {
  {
    Div = function(div)
      if div.identifier:match("^tbl%-") then return with_table_set(div) end
      if FORMAT == "docx" then return word_callout(div) end
    end,
    Meta = function()
      if FORMAT ~= "typst" then return nil end
      quarto.doc.include_file("in-header", "tables.typ")
      quarto.doc.include_text("in-header", '#show figure.where(kind: "quarto-float-tbl"): it => with-room(it.body, it)')
    end,
  },
}
