"""Pages as HTML and as figures."""
