"""OpenDSS circuits."""
