"""The compiled code of arlsim: arrays in, arrays out. Nothing here imports arlsim.

``lanes`` defines the SIMD values that stages compute with, ``compiler`` compiles and caches on first use,
and ``driver`` runs a list of stages over many replications.
"""
