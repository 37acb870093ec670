"""The steps of `read_data`: bytes to cells, cells to a table, and a table to tidy columns."""
