-- For Quarto: takes out the two scripts that it would fetch from the network for any cell that shows HTML, as a
-- DataFrame does. They stay only where a script or widget of the document's own would not work without them.

if not FORMAT:match("^html") then return {} end

local FETCHED = '<script src="https://[^"]*/npm/%s@[^>]*></script>'
local ADDED = { FETCHED:format("requirejs"), FETCHED:format("jquery"), "<script[^>]*>define%('jquery', .-</script>" }
local USES = { "require%s*[(.]", "requirejs", "jquery", "%$%s*[(.]", "jupyter%-widgets" }

local function without_them(html)
  for _, script in ipairs(ADDED) do html = html:gsub(script, "") end
  return html
end

local function uses_them(html)
  for script in html:lower():gmatch("<script.-</script>") do
    for _, use in ipairs(USES) do
      if script:match(use) then return true end
    end
  end
  return false
end

return {
  {
    Pandoc = function(document)
      local are_used = false
      local function look(raw) are_used = are_used or uses_them(without_them(raw.text)) end
      document:walk({ RawBlock = look, RawInline = look })
      if are_used then return nil end
      return document:walk({ RawBlock = function(raw) return pandoc.RawBlock(raw.format, without_them(raw.text)) end })
    end,
  },
}
