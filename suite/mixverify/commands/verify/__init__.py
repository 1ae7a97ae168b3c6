"""`mixverify verify`: runs the cases of the chosen claims under pytest, and shows the progress."""
