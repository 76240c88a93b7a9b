"""The HTML report, made from the warehouse alone."""
