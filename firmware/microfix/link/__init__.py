"""Replay on a board. The host sends UBX frames of a private class, and the board answers in lines of text.

Both ends come from one release, and nothing of it is stored.
"""
