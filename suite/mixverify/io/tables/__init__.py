"""Convergence tables as people save them (docs/check.md).

Every format yields plain `grid.Grid`s, which are names above rows of text. `files` picks the format: `json_text`,
`logs` and `tecplot` read one each; the others are cut into cells by `splitting`, into tables by `layout`, and named by
`headers`. Then `columns` finds the `series`, their `sizes` and their errors. `numbers` and `names` know the spellings.
"""
