"""Error bars for fits."""
