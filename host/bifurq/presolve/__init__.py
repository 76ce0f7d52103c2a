"""Presolve: a problem in its own variables, made smaller and bounded, with the way back.

The *way back* is postsolve. `extraction` makes a `Program`, `rounds` reduces it, and `encoding`
states it in bits. `methods.presolved` drives them.
Ref: Achterberg, Bixby, Gu, Rothberg and Weninger, Presolve reductions in mixed integer
programming, INFORMS Journal on Computing 32 (2020).
"""
