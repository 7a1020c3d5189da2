"""The three-phase power flow, and its audit by OpenDSS."""
