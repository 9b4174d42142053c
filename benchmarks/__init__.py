"""The asv suite, the problem collection, and the commands behind the figures in the docs."""
