"""From files or a DataFrame to typed tables, and SQL on them. Knows nothing of studies.

In the order in which they run:

1. `required` notes which columns a protocol uses, and how.
2. `locations` finds a table's files, and `files` reads them, each with its reader from `formats`.
3. `totals` leaves out rows of totals, and `stacking` makes one table of several parts.
4. `tables` gives every column its type, by way of `columns`.
5. `database` runs the protocol's query and rules on those tables, by way of `sql` and `query`.

`profile` and `roles` describe a file that has no protocol yet.
"""
