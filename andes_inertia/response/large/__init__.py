"""The path for large grids, which never forms a dense matrix of the full order.

The optimiser works on a small model of the grid (``reduction``). What is reported comes from the full sparse
equations: responses from ``collocation``, and modes from ``sweep``.
"""
