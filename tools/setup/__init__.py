"""The parts of tools/setup.sh."""
