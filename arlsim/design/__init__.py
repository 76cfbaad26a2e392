"""The search for good designs: the best constants, Page's scheme, the smallest sample, and comparisons."""
