"""The problems whose numbers other codes have published."""
