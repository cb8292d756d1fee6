"""Fixes become text."""
