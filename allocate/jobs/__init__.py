"""The work of each command, from a request to its result. It neither parses nor prints."""
