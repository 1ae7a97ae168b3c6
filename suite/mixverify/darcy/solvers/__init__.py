"""The saddle-point solver and the hybrid one, the choice between them, and the check of every solve."""
