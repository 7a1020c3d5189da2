"""MATPOWER cases, read without running anything."""
