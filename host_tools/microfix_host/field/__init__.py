"""Whatever is on a serial port: a board to flash, pull from or feed, a receiver to log, a module to solve."""
