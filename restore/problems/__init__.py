"""Problem classes, encodings, objectives and plans."""
