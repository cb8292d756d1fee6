"""Freezes microfix into a MicroPython firmware: make BOARD=... FROZEN_MANIFEST=/path/to/this/manifest.py"""
# ruff: noqa: F821

include("$(PORT_DIR)/boards/manifest.py")
package("microfix", base_path="firmware", opt=3)
