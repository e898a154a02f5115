"""From stored trials to summaries."""
