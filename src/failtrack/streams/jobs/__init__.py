"""Work that trails the results: the rows for SQL readers, and the growth fits."""
