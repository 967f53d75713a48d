"""A design as figures, tables, a summary and a page."""
