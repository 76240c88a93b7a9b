"""Parts of figures, pages and methods text."""
