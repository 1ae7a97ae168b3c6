"""What `mixverify study` does with a problem file: its levels, verdicts, tables, results and ParaView file."""
