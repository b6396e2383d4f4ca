"""Users' files as text, tables and workbooks, whatever they hold, and the folders that runs write to."""
