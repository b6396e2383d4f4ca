"""The linear closed loop: its modes, its peaks, and their sensitivities to the devices' gains.

Nothing here knows ANDES. Gains are an array of shape (sites, 2), holding M and K; gradients are taken with
respect to that array, flattened.
"""
