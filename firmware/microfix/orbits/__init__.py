"""Ephemerides become modelled ranges: orbits, clocks and the atmosphere."""
