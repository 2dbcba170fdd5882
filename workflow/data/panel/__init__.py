"""From a table and its times to evenly spaced series, and what is doubtful about them."""

from gpssm.data.panel.panel import Panel

__all__ = ["Panel"]
