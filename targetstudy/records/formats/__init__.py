"""A reader for each format of file. Each gives the columns in use as the file holds them, with no type guessed."""
