"""What a study found, as it is stored and shown. Nothing here sees a record."""
