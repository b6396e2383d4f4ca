"""Sequential linear programming over the devices' gains. Nothing here knows ANDES.

Gains are an array of shape (schedules, sites, 2). There is one schedule, unless each operating point has
gains of its own.
"""
