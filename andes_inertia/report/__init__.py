"""Results as text, tables, plots, a page and files."""
