"""The host's side of a solve: the best answers so far, and the local search.

`polish` is the top of the search. It starts walks, which are runs of the tabu search (`walker`) or
of one of the `neighbourhoods`. `mixed` searches general integers and continuous variables.
`options` has the tuned constants.
"""
