"""From a table's time stamps to an even grid. It knows no panel."""
