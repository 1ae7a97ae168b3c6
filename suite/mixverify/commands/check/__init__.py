"""`mixverify check`: the verdicts on a table, their summary as text or JSON, and a plot."""
