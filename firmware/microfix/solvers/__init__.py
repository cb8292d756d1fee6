"""Measured minus modelled ranges become a fix."""
