"""One real survey: its frame, identifiers and strata, and its table of estimates."""
