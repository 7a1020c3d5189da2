"""`restore recover`: crews, their routes, and a plan for each stage."""
