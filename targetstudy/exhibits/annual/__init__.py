"""The annual report, over a batch of studies or of scorecards."""
