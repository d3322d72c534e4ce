"""From a request's files to the library's objects."""
