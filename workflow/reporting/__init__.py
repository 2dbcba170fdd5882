"""A fit's findings in sentences, and its one-page HTML report."""
