"""Reads convergence tables in the forms in which people save them (docs/check.md).

The entry is `columns.read_table`, which works in two stages.

1. `files` turns a file into `TextTable`s, which are column names above rows of text. `json_text`,
   `logs` and `tecplot` read one format each. Any other text is cut into cells by `splitting` and
   into tables by `layout` or `transposed`, and `headers` names the columns.
2. `columns` finds in each table its `series`, their mesh `sizes` and their columns of errors. These
   are the `contents`. Where the series form a grid of h and dt, `grids` adds one for each size.

`numbers` and `names` know how numbers and column names are spelt. The readers have to guess; they
report a guess that matters by appending a sentence to the list `notes`.
"""
