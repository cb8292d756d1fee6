"""Starts the microfix receiver. Ctrl-C stops it and gives the REPL."""

from microfix.board.start import run

run()
