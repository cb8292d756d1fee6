"""Positions relative to a base station: decimetres from code (dgnss), centimetres from carrier phase (rtk)."""
