"""Navigation words become ephemerides."""
