"""Colombi, Szapudi & Szalay (1998), reproduced. Lengths here are the paper's: Mpc with h = 0.5.

Start at `figures.paper_figures` and `numbers.paper_numbers`. `sphere` has a closed form that both compare with.
"""
