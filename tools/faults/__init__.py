"""`make faults`: mistakes that are planted in the code, for the claims to catch."""
