"""From a file's bytes to a table, and safe writing. Nothing here knows of time or of a panel."""
