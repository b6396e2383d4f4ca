"""A study's hours: their tables, each one's operating point, and the estimate of their figures."""
