"""Numbers as people write them: in one cell, in a column, and throughout a table."""
