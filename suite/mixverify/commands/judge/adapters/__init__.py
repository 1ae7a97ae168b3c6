"""Adapters for other codes. Each is one file that imports nothing of mixverify, to be copied."""
