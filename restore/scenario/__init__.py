"""The TOML schema and its validation."""
