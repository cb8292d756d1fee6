"""The `microfix` command. Nothing in this package is a public Python API."""
