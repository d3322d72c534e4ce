"""Planning clusters and the units within them."""
