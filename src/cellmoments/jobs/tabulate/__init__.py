"""One statistic of many results, as one table and as data vectors.

Start at `tabulation.py`. `in_turn.py` reads and sums the results, and `suite.py` lines up what is kept of them.
"""
