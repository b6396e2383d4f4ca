"""The one loop, in which the linear programs propose and the checks object. ``loop`` has the algorithm."""
