"""Reports from a folder of tables: `contents` says what is in one, `html` and `pdf` lay it out."""
