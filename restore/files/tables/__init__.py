"""The one reader of tables, and the cells in them."""
