-- For Quarto: makes the title, subtitle and byline that `report.title()` gives into the document's own.

local KEYS = { ["report-title"] = "title", ["report-subtitle"] = "subtitle", ["report-byline"] = "date" }

function Pandoc(document)
  local found = {}
  document = document:walk({
    Div = function(div)
      local key = KEYS[div.classes[1]]
      if key then
        found[key] = pandoc.Inlines(pandoc.utils.stringify(div))
        return {}
      end
    end,
  })
  found.pagetitle = found.title
  for key, words in pairs(found) do document.meta[key] = words end
  return document
end
