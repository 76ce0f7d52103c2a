"""Problems with parameters, solved for one set of values after another.

`tracing` finds the problem's squares and rows once, as a `Template`. `chunks` then solves instances
without building a model, by the `rounds` of either `least_squares` or `priced`. `series` serves a
single instance and `batching` many; both fall back on the general search.
"""
