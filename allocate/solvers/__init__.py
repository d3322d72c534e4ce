"""Integer resource allocation. Arrays in, arrays out, no knowledge of surveys."""
