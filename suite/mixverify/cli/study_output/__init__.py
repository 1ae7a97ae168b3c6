"""What `mixverify study` makes of its levels: verdicts, tables, results.json and a file for ParaView."""
