"""Without this file, mypy would take this compare.py and the one in bench/compare for the same module."""
