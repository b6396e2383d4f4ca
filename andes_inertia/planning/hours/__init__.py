"""The loop over a table of hours. It works on a few, and a ``survey`` of all says which to take in.

An hour that is worked on is a scenario like any other, with every contingency simulated. The rest are
estimated, and simulated wherever the estimate leaves a doubt.
"""
