"""One restoration plan: its steps, reasons and audit."""
