"""Convergence tables as people save them (docs/check.md).

`files` reads bytes and workbooks, `splitting` cuts text into cells, `layout` finds the header and the rows below it,
and `columns` finds the sizes and the errors. `numbers` and `names` know how both are spelt.
"""
