"""The host's search on linear rows with general integers or continuous variables.

Flipping a bit is the wrong move there, so it changes a variable's value in one move.
`search` alternates between the local search of `tight` and the dives of `dive`.
"""
