"""Each module has `add_arguments(parser)` and `run(arguments)`, and prints Markdown."""
