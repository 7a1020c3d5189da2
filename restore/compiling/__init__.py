"""What makes the kernels compile sooner."""
