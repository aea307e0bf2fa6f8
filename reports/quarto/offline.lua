-- For Quarto: takes out the two scripts that it would fetch from the network for any cell that shows HTML, as a
-- DataFrame does. They stay where a script or widget of the document's own may need them.

if not FORMAT:match("^html") then return {} end

local FETCHED = '<script src="https://[^"]*/npm/%s@[^>]*></script>%%s*'
local ADDED = FETCHED:format("requirejs") .. FETCHED:format("jquery") .. "<script[^>]*>define%('jquery', .-</script>"
-- A script's file is not read, and so may use them.
local USES = { "^<script[^>]*%ssrc%s*=", "require%s*[(.]", "define%s*%(", "jquery", "%$%s*[(.]" }

local function without_them(html) return (html:gsub(ADDED, "")) end

local function uses_them(html)
  for _, kind in ipairs({ "<script.-</script>", "<%a[^>]-%son%a+%s*=[^>]*" }) do
    for script in html:lower():gmatch(kind) do
      for _, use in ipairs(USES) do
        if script:match(use) then return true end
      end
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
