"""A study applied to its cases: contingencies, candidate sites, and the system with devices placed."""
