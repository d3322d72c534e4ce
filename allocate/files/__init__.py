"""Reading and writing tables and plans."""
