"""Scripts that pip wrote for an earlier release import the `mixverify` command from here."""
