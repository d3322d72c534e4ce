"""The public functions that take files, and so share their reading with the jobs."""
