"""What every report is made of: blocks of Markdown, tables, figures, and the wording of numbers."""
