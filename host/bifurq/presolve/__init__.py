"""Presolve makes a problem smaller and bounds its variables; postsolve carries an answer back.

`extraction` turns a problem into a `Program`, `rounds` applies the reductions to it, and `encoding`
states the result in bits. `methods.presolved` drives them. Each reduction has a file.

Every threshold in this package was chosen by hand. None is fitted to instances.
Ref: Achterberg, Bixby, Gu, Rothberg and Weninger, Presolve reductions in mixed integer programming,
INFORMS Journal on Computing 32 (2020). The reductions call it "Achterberg et al.".
"""
