-- What Quarto does for a document, as far as ours need: a title block, numbered sections, captions and
-- cross-references, callouts and contents.

local is_html, is_typst, is_docx = FORMAT:match("html"), FORMAT == "typst", FORMAT == "docx"
local stringify = pandoc.utils.stringify
-- formats.py copies these from reports/quarto into the working folder, since Lua cannot open every Windows path.
local written_table, in_parts = dofile("tables.lua"), dofile("parts.lua")
local write_table = dofile(is_docx and "word_table.lua" or "typst_table.lua")
local KINDS = { tbl = "Table", fig = "Figure" }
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

-- One that is left to pandoc would take a number in the PDF, and in Word would join the next.
local function left_to_pandoc(tbl)
  if is_docx then return { tbl, pandoc.RawBlock("openxml", "<w:p/>") } end
  local caption = #tbl.caption.long > 0 and wrapped("#block(sticky: true)", tbl.caption.long) or pandoc.Blocks({})
  tbl.caption = { long = {} }
  tbl.colspecs = tbl.colspecs:map(function(column) return { column[1]:gsub("Default", "Left"), column[2] } end)
  return caption .. wrapped("#", pandoc.Blocks({ typst("#set figure(numbering: none)"), tbl }))
end

local function table_setter(is_dense)
  return function(given)
    if is_html then return nil end
    local blocks = written_table(given, function(tbl) return write_table(tbl, is_dense) end)
    return blocks or given.t == "Table" and left_to_pandoc(given) or nil, false
  end
end

local function exhibit(div, kind)
  local caption = pandoc.utils.blocks_to_inlines({ div.content:remove() })
  if is_html then return html_exhibit(div, kind, caption) end
  local is_dense = div.classes:includes("dense")
  local body = div.content:walk({ traverse = "topdown", Table = table_setter(is_dense), RawBlock = table_setter(is_dense) })
  if is_typst and kind == "tbl" and #body == 1 and body[1].format == "html" then
    refuse("has no rows in " .. div.identifier .. ", so the PDF cannot show it.")
  end
  if is_typst then
    if is_dense then body = wrapped("#dense", body) end
    local opening = typst("#exhibit(" .. (kind == "tbl" and "table" or "image") .. ", <" .. div.identifier .. ">, [")
    return pandoc.Blocks({ opening, pandoc.Plain(caption), typst("], [") }) .. body .. { typst("])") }
  end
  if kind == "fig" then
    local picture = word_style("Captioned Figure", body)
    return pandoc.Div({ picture, word_style("Image Caption", { pandoc.Para(numbered(div, caption)) }) }, { id = div.identifier })
  end
  local above = word_style("Table Caption", { pandoc.Para(numbered(div, caption)) })
  return pandoc.Div(pandoc.Blocks({ above }) .. body, { id = div.identifier })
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
  Table = table_setter(false),
  RawBlock = table_setter(false),
}

local function figure_name(item) return item.t == "Div" and item.identifier:match("^fig%-.*") end

local function contents_list()
  if is_typst then return typst("#contents()") end
  local items = contents:map(function(section)
    if is_html and #section.within > 0 then return { section.link, pandoc.BulletList(section.within) } end
    return section.link
  end)
  if is_html then return pandoc.Div({ pandoc.Para({ pandoc.Strong("Contents") }), pandoc.BulletList(items) }, pandoc.Attr("contents", {}, { { "role", "navigation" }, { "aria-label", "Contents" } })) end
  -- As one paragraph, so that no line of it is alone on a page.
  local lines = pandoc.Para(pandoc.utils.blocks_to_inlines(items, { pandoc.LineBreak() }))
  return pandoc.Div({ word_style("Contents Heading", { pandoc.Para("Contents") }), word_style("Contents", { lines }) })
end

function Pandoc(document)
  document:walk(offline)
  if FORMAT == "plain" then return document end -- Only a check: Quarto does the rest.
  document = document:walk(conditional):walk(short_forms):walk(numbering):walk(inline)
  document.blocks = in_parts(document.blocks, figure_name)
  document = document:walk(block)
  -- The finding comes before the contents.
  local seen = 0
  for place, item in ipairs(document.blocks) do
    if item.t == "Header" and item.level == 1 then seen = seen + 1 end
    if seen == 2 then
      for offset, added in ipairs(in_parts({ contents_list() }, figure_name)) do document.blocks:insert(place + offset - 1, added) end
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
