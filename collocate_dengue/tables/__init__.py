"""Tables as people publish them: one reader for every CSV, TSV and xlsx file."""
