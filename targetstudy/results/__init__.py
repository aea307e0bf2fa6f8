"""What a study found, as it is stored and shown. Everything here has been masked, and nothing here sees a record."""
