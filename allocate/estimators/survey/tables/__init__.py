"""The tables of estimates: by area, by further groups, or from direct estimates."""
