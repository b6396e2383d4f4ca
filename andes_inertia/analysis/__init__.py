"""Functions of a finished plan: its figures, its findings, and the what-ifs."""
