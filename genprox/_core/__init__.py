"""The compiled iteration. Private: nothing here imports the Python layer."""
