"""One function for each command. Its parameters give the options, its docstring the help."""
