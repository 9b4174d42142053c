# Holds C functions only.
