"""Convergence tables as people save them (docs/check.md).

Every format yields plain `grid.Grid`s, which are names above rows of text. `files` picks the format: `json_text`,
`logs` and `tecplot` read one each, and the others are cut into cells by `splitting`, into tables by `layout`, and named
by `headers`. One step after that, `columns`, finds the `series`, their `sizes` and their errors, and reads the `cells`.
`numbers` and `names` know how both are spelt.
"""
