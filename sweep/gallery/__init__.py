"""The sweep files that ship with the package."""
