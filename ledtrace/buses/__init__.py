"""From chunks of edges to bus transfers, with numpy."""
