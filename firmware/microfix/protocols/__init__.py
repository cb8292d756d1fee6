"""Bytes become epochs of measurements and raw navigation words."""
