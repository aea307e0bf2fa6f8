-- Cuts a report into parts, such as a paragraph or a whole table. targetstudy's pagination.py may then move a figure
-- from one boundary between parts to another, so that no page is left a third empty.

local MARKS = {
  typst = { format = "typst", movable = "// a figure that may wait", end_of_part = "#end-of-part()" },
  docx = { format = "openxml", movable = "<!--a figure that may wait-->", end_of_part = "<!--end of part-->" },
}

-- `figure_name` gives the identifier of a block that is a figure.
return function(blocks, figure_name)
  local marks = MARKS[FORMAT]
  if not marks then return blocks end
  local marked, lead_in = pandoc.Blocks({}), 0
  for _, block in ipairs(blocks) do
    local name = figure_name(block)
    -- The first page's picture stays with its words. Any other takes along the sentence that leads to it.
    if name and name ~= "fig-finding" then
      marked:insert(#marked + 1 - lead_in, pandoc.RawBlock(marks.format, marks.movable))
    end
    marked:insert(block)
    -- A heading, or a sentence that ends in a colon, is in one part with what follows it.
    if block.t == "Para" and pandoc.utils.stringify(block):match(":$") then
      lead_in = 1
    else -- Raw HTML that is not printed, such as a comment, does not part the two.
      lead_in = lead_in > 0 and block.format == "html" and not block.text:match("<table") and lead_in + 1 or 0
    end
    if block.t ~= "Header" and lead_in == 0 then marked:insert(pandoc.RawBlock(marks.format, marks.end_of_part)) end
  end
  return marked
end
