"""What can be switched, and moves between radial configurations."""
