"""A workbook and an offline page for the public, with the record of their versions."""
