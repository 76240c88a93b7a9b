"""One module for each page of docs/reference/, whose `blocks()` gives its paragraphs."""
