"""Working with past versions: finding, labelling, comparing, reproducing and cleaning."""
