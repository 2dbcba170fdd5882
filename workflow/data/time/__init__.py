"""From a table's time stamps to an even grid. It reads `files`, and knows no panel."""
