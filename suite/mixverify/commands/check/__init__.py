"""What `mixverify check` makes of a table: verdicts, a summary as text or JSON, and a plot."""
