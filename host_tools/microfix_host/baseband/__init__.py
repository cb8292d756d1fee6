"""Radio samples on the host: their formats, a simulator, and a bit-exact model of `boards/ice40_baseband`."""
