"""Values from MATLAB files, read without running anything."""
