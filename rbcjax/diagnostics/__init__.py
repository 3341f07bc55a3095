"""What can be concluded from a fit: tests, confidence sets, and their calibration by simulation."""
